"""`rainfade rename`. The truth is a station that had the new name from the start."""

import numpy as np
import pytest

from rainfade.pipeline.rename import rename
from tests.pipeline.rig import DAY, GAUGE, LINK, T0, assert_same, between, run

MAST = '[weather.w]\ntemperature_c = "io.a"\n'
RENAMES = {
    ("io", "box"): ("devices.io", "devices.box", '"io.', '"box.'),
    ("io.tips", "io.count"): ("channels.tips =", "channels.count =", '"io.tips"', '"io.count"'),
    ("g", "roof"): ("gauges.g", "gauges.roof"),
    ("l", "h23"): ("links.l", "links.h23"),
    ("w", "mast"): ("weather.w", "weather.mast"),
}


def edit(site, names):
    return site.rewrite(*RENAMES[names])


def record(site, start, end):
    """Poll twice a minute. It rains from minute 300 to 500, with a fade of 5 dB."""
    at = np.arange(start, end, 0.5)
    wet = (at >= 300) & (at < 500)
    sources = [dated.latest.sources().popitem()[1] for dated in site.station.owners.values()]
    sources.append(f"{next(iter(site.station.devices))}.@poll")
    columns = [np.clip(at - 300, 0, 200) // 2, -45 - 5 * wet, 10 + at / 100, 20 + 0 * at]
    for source, values in zip(sources, columns, strict=True):
        site.record(source, values, at=at)
    return site.derive(now=end)


def everything(site, start=0, end=800):
    device = f"device:{next(iter(site.station.devices))}.polls"
    return site.everything(start, end) | {device: site.series(device, start, end)}


@pytest.mark.parametrize("later", [0, 200])
@pytest.mark.parametrize("names", RENAMES)
def test_a_rename_in_rain_gives_what_the_new_name_would_have_recorded(rig, names, later):
    site, truth = rig(GAUGE + LINK + MAST), edit(rig(GAUGE + LINK + MAST), names)
    record(truth, 0, 800).derive()
    edit(record(site, 0, 400.5), names)
    assert f"rename {site.path} {' '.join(names)}" in run(site, "check")
    record(site, 400.5, 400.5 + later)
    rename(site.station, site.archive, *names, daemon_runs=False)
    record(site, 400.5 + later, 800).derive()
    assert_same(everything(truth), everything(site))
    assert run(site, "reprocess").endswith("No minute changed.\n")
    assert "Warning" not in run(site, "check")
    assert run(site, "export") == run(truth, "export")
    assert run(site, "export", "--raw") == run(truth, "export", "--raw")


@pytest.mark.parametrize("names", RENAMES)
def test_a_rename_keeps_the_years_whose_readings_are_pruned(rig, names):
    site = record(rig(GAUGE + LINK + MAST), 0, 800).derive().prune(DAY)
    before = list(everything(site).values())
    run(edit(site, names), "rename", *names)
    run(site, "reprocess", "--erase")
    np.testing.assert_array_equal(list(everything(site).values()), before)


def test_marks_strikes_and_imports_follow_their_new_names(raining):
    raining.derive().import_file("minute_start,g.rain_mm\n2026-04-01T00:00Z,1\n2026-04-01T00:01Z,2")
    run(raining, "mark", "g", *between(0, 10), "--reason", "poured")
    run(raining, "strike", "io.level", *between(0, 10), "--reason", "cable")
    for names in [("io", "box"), ("g", "roof")]:
        run(edit(raining, names), "rename", *names)
    assert "No minute changed" in run(raining, "reprocess")
    assert "1  roof" in run(raining, "mark", "--list")
    assert "2  box.level" in run(raining, "strike", "--list")
    assert raining.series("roof.rain_mm", -30 * DAY, -30 * DAY + 2).tolist() == [1, 2]
    run(raining, "import", "--undo", "1")
    assert raining.archive.minutes.span("roof") == (T0, T0 + 100)


def test_an_interrupted_rename_loses_nothing_and_can_be_run_again(rig):
    site = rig(GAUGE)
    site.record("tips", [0, 1, 1, 2], at=[0, 1, 25 * DAY, 25 * DAY + 1])
    edit(site.derive(), ("g", "roof"))

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rename(site.station, site.archive, "g", "roof", daemon_runs=False, progress=interrupt)
    assert (site.total_mm("g"), site.total_mm("roof")) == (0.2, 0.2)
    run(site, "rename", "g", "roof")
    assert (site.total_mm("g"), site.total_mm("roof")) == (0, 0.4)


def test_a_path_that_was_derived_without_the_renamed_gauge_gets_it_back(rig):
    site = rig(GAUGE + LINK + "[gauges.far]\nposition_km = 2\n")
    site.take_in("g.rain_mm", [0.2] * 100, start=1, interval_s=60)
    site.take_in("far.rain_mm", [0] * 100, start=1, interval_s=60)
    run(edit(site.derive(), ("g", "roof")), "reprocess")
    assert set(site.series("l.path_rain_rate_mm_h", 0, 100)) == {0}
    run(site, "rename", "g", "roof")
    assert set(site.series("l.path_rain_rate_mm_h", 0, 100)) == {9}  # 12 mm/h on 1.5 of 2 km
    assert "holds nothing under `g`" in run(site, "rename", "g", "roof", code=1)


def test_an_owner_can_take_its_old_name_back(raining):
    before = raining.derive().everything(0, 100)
    run(edit(raining, ("g", "roof")), "rename", "g", "roof")
    run(raining.rewrite("gauges.roof", "gauges.g"), "rename", "roof", "g")
    assert_same(before, raining.everything(0, 100))
    assert raining.series("g.revision", 0, 100).min() >= 3


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (("g", "roof"), "First write `roof` in place of `g`"),
        (("g2", "l"), "First write"),
        (("gg", "g2"), "Did you mean `g`"),
        (("g", "l"), "was a gauge"),
        (("g", "g2"), "different values"),
        (("io.tips", "io.tips2"), "both read on 2026-05-01"),
        (("other.tips", "io.tips2"), "rename the device first"),
    ],
)
def test_a_rename_that_would_mix_two_records_is_refused(rig, names, message):
    site = rig(GAUGE + LINK + '[gauges.g2]\nsource = "io.tips2"\nmm_per_tip = 0.2\n')
    site.record("tips", np.arange(400))
    site.record("tips2", 2 * np.arange(400))
    site.derive().rewrite(GAUGE, "").rewrite("channels.tips =", "channels.spare =")
    assert message in run(site, "rename", *names, code=1)
    assert (site.total_mm("g"), site.total_mm("g2")) == (79.8, 159.6)
