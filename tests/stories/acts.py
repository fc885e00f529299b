"""What can happen in a story.

To add an act, write a function of the world, and list each argument's choices in `@act`. An act
that takes a while ends itself with `world.later`, so that other acts can fall into it.
"""

from random import Random

from tests.stories import gauge
from tests.stories.gauge import TIP_MM
from tests.stories.world import START, UNSAVED_S

ACTS = {}  # name: (function, weight, choices)

_SEEDS = range(1000)
_DAY_S = 86_400


def act(weight=1, **choices):
    def register(function):
        ACTS[function.__name__] = (function, weight, choices)
        return function

    return register


def _during(world, what, seconds, end):
    """Note that something goes on, and have it end after a while."""
    world.busy.add(what)
    world.later(seconds, lambda: (world.busy.discard(what), end()))


# The weather and the instruments.


@act(3, seed=_SEEDS)
def rain(world, seed):
    gauge.shower(Random(seed), world.tips_s, world.now_s)


@act(2, counter="gn")
def reset(world, counter):
    world.counters[counter].reset(world.now_s // 1 if counter == "n" else world.now_s)


@act(2, counter="gn", seed=_SEEDS)
def bad_reads(world, counter, seed):
    if not world.counters[counter].garbage:
        world.counters[counter].garbage = gauge.garbage(Random(seed))


@act(2, device=["io", "node"], seconds=[15, 70, 200], restarts=[False, True])
def outage(world, device, seconds, restarts):
    def end():
        getattr(world, device).mend()
        if restarts:
            reset(world, "g" if device == "io" else "n")

    if device not in world.busy:
        getattr(world, device).fail("exception")
        _during(world, device, seconds, end)


@act(2, error_s=[-4000 * _DAY_S, -2 * _DAY_S, -3607, -217, 97, 607], restarts=[False, True])
def stray_stamp(world, error_s, restarts):
    if restarts:
        reset(world, "n")
    world.strays_s.append(error_s)


# The machine.


@act(
    3,
    how=["stop", "kill"],
    seconds=[1, 20, 75, 600, 5000, 3 * _DAY_S],
    restarts=[False, False, True],
)
def restart(world, how, seconds, restarts):
    getattr(world, how)()
    world.wait(seconds)
    if restarts:
        reset(world, "g")
    world.start()


@act(2, seconds=[10, 600, 5000], clock=["right", "right", "as saved", "1970", "local time"])
def power_cut(world, seconds, clock):
    """The polled counter loses its count too. A clock that starts wrong is set after 100 s."""
    hidden = -_DAY_S < world.clock_error_s < seconds + 300  # the cut would hide the clock's error
    if "clock after a boot" in world.busy or ("clock" in world.busy and hidden):
        return
    cut_s = world.now_s
    world.kill()
    if cut_s < world.proven_at_s and not world.has_time_server:
        world.unproven_s.append((world.booted_s, cut_s))
    wrong_s = cut_s - world.wrong_clock_s[-1][0] if world.clock_error_s > 0 else 0
    world.set_clock(0)
    world.wait(seconds)
    world.boot(world.now_s)
    world.proven_at_s = world.now_s + wrong_s + UNSAVED_S if wrong_s else 0
    reset(world, "g")
    errors_s = {"as saved": cut_s - world.now_s, "1970": -START * 60, "local time": 7200}
    if clock in errors_s and "clock" not in world.busy:
        world.has_time_server = True
        _wrong_clock(world, "clock after a boot", errors_s[clock], 100)
    world.start()


@act(3, error_s=[-400 * _DAY_S, -7200, -607, -45, 45, 607, 7200, 400 * _DAY_S], seconds=[20, 130])
def clock_error(world, error_s, seconds):
    if not world.busy & {"clock", "clock after a boot"}:
        _wrong_clock(world, "clock", error_s, seconds)


def _wrong_clock(world, what, error_s, seconds):
    """The station gets to see the right time again, for one commit, before the next error.

    An error that it never sees corrected looks like a right clock: see "The clock" in
    docs/operations.md.
    """
    world.set_clock(error_s)
    world.later(seconds, lambda: world.set_clock(0))
    _during(world, what, seconds + UNSAVED_S + 1, lambda: None)


# The operator, who sets a wrong clock before doing anything else.


def _operate(world, action):
    if world.clock_error_s:
        world.later(10, lambda: _operate(world, action))
    else:
        action()


_EDITS = {
    "slower polls": {"every_s": 60},
    "faster polls": {"every_s": 10},
    "a gauge is moved": {"position_km": 2},
    "another clear air": {"clear_air_dbm": -41},
    "a new gauge": {"more": "[gauges.new]\nposition_km = 3\n"},
}


@act(2, change=[*_EDITS, "a mistake"])
def edit(world, change):
    if change in _EDITS:
        world.write_station(**_EDITS[change])
    else:
        world.path.write_text(world.path.read_text() + "no_such_key = 1\n")
    world.reload()
    world.write_station()


@act(1, name=["io", "tips", "g"], seconds=[0, 100])
def rename(world, name, seconds):
    """The history gets its new name a while after the station file does."""

    def follow():
        world.command("rename", prefix + old, f"{prefix}{old}2")
        world.busy.discard("rename")

    if not world.busy & {"rename", "strike"}:
        old, prefix = world.keys[name], f"{world.keys['io']}." * (name == "tips")
        world.write_station(**{name: f"{old}2"})
        world.reload()
        world.busy.add("rename")
        world.later(seconds, lambda: _operate(world, follow))


@act(1, channel=["tips", "level"], minutes=[1, 3], seconds=[0, 100])
def strike(world, channel, minutes, seconds):
    """Some recent readings are struck out by mistake, and brought back."""

    def undo():
        world.command("strike", "--remove", number)
        world.busy.discard("strike")

    if not world.clock_error_s and not world.busy & {"rename", "strike"}:
        end = int(world.now_s // 60)
        source = f"{world.keys['io']}.{world.keys.get(channel, channel)}"
        span = ("--from", world.iso(end - minutes), "--to", world.iso(end))
        number = world.command("strike", source, *span, "--reason", "a test").split()[2]
        world.busy.add("strike")
        world.later(seconds, lambda: _operate(world, undo))


@act(1)
def reprocess(world):
    _operate(world, lambda: world.command("reprocess"))


@act(3, target=["rain_mm", "total_mm"], interval=[1, 1, 2, 5], rows=[3, 8, 200])
def import_file(world, target, interval, rows):
    """A logger beside the polled gauge tells the truth about the last minutes."""
    end = int(world.now_s // 60)
    minutes = range(end, -1, -interval)[: rows + 1][::-1]
    if len(minutes) < 4 or world.clock_error_s:
        return
    lines = ["time,rain"]
    for minute in minutes[target == "rain_mm" :]:
        since_s = 60 * (minute - interval) if target == "rain_mm" else 0
        rain_mm = TIP_MM * world.counters["g"].tips(since_s, 60 * minute)
        lines.append(f"{world.iso(minute)},{rain_mm:.1f}")
    path = world.folder / f"{target}-{end}-{interval}-{rows}.csv"
    path.write_text("\n".join(lines))
    options = ["--no-tip-log"] * (target == "total_mm")
    said = world.command("import", path, "--map", f"rain={world.keys['g']}.{target}", *options)
    if "Stored as" in said:
        world.imports.append(path.name)


@act(1, which=[0, -1])
def undo_import(world, which):
    if world.imports and not world.clock_error_s:
        world.command("import", "--undo", world.imports.pop(which))
