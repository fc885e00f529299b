"""One known record, written in generated layouts. Each import gives its true values, or a refusal.

Where a refusal names an option, the writer of the file gives it, and then the values must be true.
"""

import datetime as dt
import os
import random
import re
import shlex
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np
import pytest

import rainfade

CASES = int(os.environ.get("RAINFADE_LAYOUTS", "120"))
ONCE_WRONG = [126, 143, 328, 474, 515, 719]
ROWS = 48
ZONE = dt.timezone(dt.timedelta(hours=2))

# How a header spells a unit, what --unit calls it, and how a value in our unit is written in it.
RAIN_UNITS = [
    ("mm", "mm", lambda mm: f"{mm:.3f}"),
    ("in", "in", lambda mm: f"{mm / 25.4:.2f}"),
    ("0.01 in", "0.01 in", lambda mm: f"{mm / 0.254:.0f}"),
    ("1/1000 mm", "0.001 mm", lambda mm: f"{mm * 1000:.0f}"),
]
AIR_UNITS = [
    ("°C", "C", lambda c: f"{c:.1f}"),
    ("F", "F", lambda c: f"{c * 1.8 + 32:.2f}"),
    ("K", "K", lambda c: f"{c + 273.15:.2f}"),
    ("0.1 degrees Celsius", "0.1 C", lambda c: f"{c * 10:.0f}"),
]
# The names of the time's columns, their cells, and whether the order of day and month is open.
TIMES = [
    ("time", "%Y-%m-%d %H:%M:%S", None),
    ("Date|Time", "%d.%m.%Y|%H:%M:%S", "dmy"),
    ("Date|Time", "%m/%d/%y|%I:%M:%S %p", "mdy"),
    ("year|month|day|hour|minute|second", "%Y|%m|%d|%H|%M|%S", None),
    ("VUOSI|KK|PV|T|M|S", "%Y|%-m|%-d|%-H|%-M|%-S", None),
    ("p|q|r|s", "%d|%m|%Y|%H%M%S", "dmy"),
    ("A|B|C|D", "%y|%j|%-H%M|%S", None),
    ("when", "%Y_%j_%Hh%Mm%Ss", None),
]
TIMES_IN_MINUTES = [
    ("A|B|C", "%Y|%j|%H%M", None),
    ("y|m|d|minute", "%Y|%m|%d|{minute}", None),
    ("YYYYMMDD|HHMM", "%Y%m%d|%H%M", None),
]


@dataclass
class Case:
    target: str
    truth: dict  # by minute
    text: str = ""
    column: int = 0
    answers: dict = field(default_factory=dict)  # what the writer would give for each option


def record(rng, target):
    """Return the rows as (time, value), and the true minutes."""
    start = dt.datetime(2025, rng.choice([3, 6]), rng.choice([4, 30]), 21, tzinfo=ZONE)
    if target in ("tip_mm", "total_mm"):
        pauses_s = [rng.choice([7, 23, 71, 613, 2003]) for _ in range(ROWS)]
        times = [start + dt.timedelta(seconds=s) for s in accumulate(pauses_s)]
        values = [0.0] + [0.254] * (ROWS - 1)
        truth = {}
        for time, mm in zip(times, values, strict=True):
            truth[minute(time)] = truth.get(minute(time), 0) + mm
        return times, list(accumulate(values)) if target == "total_mm" else values, truth
    times = [start + dt.timedelta(minutes=10 * row) for row in range(ROWS)]
    if target == "temperature_c":
        values = [rng.randrange(120, 250) / 10 for _ in times]
        return times, values, dict(zip(map(minute, times), values, strict=True))
    values = [0.254 * rng.choice([0, 0, 1, 2, 9]) for _ in times]
    truth = {
        minute(t) - back: mm / 10
        for t, mm in zip(times, values, strict=True)
        for back in range(1, 11)
    }
    return times, values, truth


def minute(time):
    return int(time.timestamp()) // 60


def downloads(rng):
    """Return spans of rows that overlap and cover all, in any order, some of them twice."""
    cuts = sorted(rng.sample(range(5, ROWS - 9), rng.choice([0, 1, 2])))
    spans = [
        range(a, min(b + rng.randint(2, 9), ROWS))
        for a, b in zip([0, *cuts], [*cuts, ROWS], strict=True)
    ]
    spans += rng.sample(spans, rng.choice([0, 0, 1]))
    return rng.sample(spans, len(spans))


def heading(rng, case, units, spaced):
    """Return the value's name, a row below it, and a legend. One of them may hold the unit."""
    spelling, option, write = rng.choice(units)
    name = "Temperature" if units is AIR_UNITS else "Rain"
    case.answers["--unit"] = f"--unit '{case.column}={option}'"
    places = ["legend"] + ["brackets", "row"] * (not spaced or " " not in spelling)
    places += ["glued"] * spelling.isalpha()
    # A unit may go unsaid only if the values give it away.
    places += ["nowhere"] * (units is AIR_UNITS or spelling == "mm")
    place = rng.choice(places)
    label = {"brackets": f"{name} ({spelling})", "glued": name + spelling.title()}.get(place, name)
    legend = [f"{name} = as measured (in {spelling})", ""] * (place == "legend")
    return label, spelling * (place == "row"), legend, write


def generate(seed):
    rng = random.Random(seed)
    target = rng.choice(["rain_mm", "tip_mm", "total_mm", "temperature_c"])
    times, values, truth = record(rng, target)
    case, separator = Case(target, truth), rng.choice(",;\t| ")
    names, codes, order = rng.choice(
        TIMES + TIMES_IN_MINUTES * (target in ("rain_mm", "temperature_c"))
    )
    if separator == " " and names == "time":
        names, codes = "date|time", codes.replace(" ", "|")
    sites = rng.choice([[], [], ["north"], ["north", "south"], ["12", "7", "31"]])
    names = ["station"] * bool(sites) + names.split("|")
    case.column = len(names) + 1
    label, below, legend, write = heading(
        rng, case, AIR_UNITS if "temp" in target else RAIN_UNITS, separator == " "
    )
    header = [[*names, label], *[["-"] * len(names) + [below]] * bool(below)]
    case.answers |= {
        "--timezone": "--timezone +02:00",
        "--time": " ".join(f"--time {c}" for c in range(1 + bool(sites), case.column)),
        "--time-format": f"--time-format '{codes.replace('|', ' ')}'",
        "--date-order": f"--date-order {order or 'ymd'}",
        "--where": f"--where station={sites[0]}" if sites else None,
    }
    comma, again, rezero = (
        separator in ";\t" and rng.random() < 0.5,
        rng.random() < 0.5,
        rng.random() < 0.5,
    )

    def cells(row, site, zero):
        # The other stations have other values.
        value = values[row] - zero
        value = value if site in sites[:1] or not sites else value * 2 + 0.254
        time = times[row]
        stamp = time.strftime(codes).format(minute=time.hour * 60 + time.minute)
        return (
            [site] * bool(sites)
            + stamp.split("|")
            + [write(value).replace(".", "," if comma else ".")]
        )

    rows, interleaved = [], rng.random() < 0.5
    for number, span in enumerate(downloads(rng)):
        rows += header * (again or not number)
        zero = values[span[0]] * (rezero and target == "total_mm")
        pairs = [(row, site) for site in sites or [""] for row in span]
        rows += [cells(*pair, zero) for pair in (sorted(pairs) if interleaved else pairs)]
    case.text = "".join(f"{line}\n" for line in [*legend, *map(separator.join, rows)])
    return case


@pytest.mark.parametrize("seed", [*ONCE_WRONG, *range(CASES)])
def test_a_generated_layout_gives_the_true_values(site, seed):
    case = generate(seed)
    owner = "w" if case.target == "temperature_c" else "g"
    path, options = site.write("in.txt", case.text), f"--map {case.column}={owner}.{case.target}"
    while (result := site.invoke("import", path, *shlex.split(options))).exit_code:
        named, given = (re.findall(r"--[a-z-]+", text) for text in (result.stderr, options))
        assert not set(named) & set(given), result.stderr
        answers = [case.answers[option] for option in named if case.answers.get(option)]
        assert answers, result.stderr
        options += f" {answers[0]}"
    with rainfade.open(site.path) as data:
        found = data["w.temperature_c" if owner == "w" else "g.rain_mm"]
        minutes = data.time.astype(int) // 60
    assert set(case.truth) <= set(minutes[~np.isnan(found)].tolist())
    true = [case.truth.get(each, np.nan if owner == "w" else 0) for each in minutes.tolist()]
    np.testing.assert_allclose(found, true, atol=2e-3)
    if owner == "g":
        assert float(re.search(r": ([\d.]+) mm", result.stdout)[1]) == pytest.approx(found.sum())
