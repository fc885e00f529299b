"""`rainfade plan` for a city's worth of hops on four channels."""

import json

import numpy as np

from benchmarks.harness import Figure, measure, within

_HOPS = 2000
_RUNS = 3
_DEFAULTS = """
[defaults]
bandwidth_mhz = 28
noise_figure_db = 5
required_cn_db = 14
power_dbm = 20
gain_dbi = 39
r001_mm_h = 42
"""


def run(workshop, folder):
    path = folder / "network.toml"
    path.write_text(_network(np.random.default_rng(1)))
    runs = [measure("-m", "rainfade", "plan", path, "--json") for _ in range(_RUNS)]
    assert len(json.loads(runs[0].output)["hops"]) == _HOPS
    work = f"Planning {_HOPS:,} hops on four channels"
    yield within(10, work, Figure([usage.wall_s for usage in runs], "s"))
    yield within(500, f"{work}: memory", Figure([usage.peak_bytes / 1e6 for usage in runs], "MB"))


def _network(random) -> str:
    """Scatter hops of 2 to 15 km over 100 by 100 km, at like heights, so that many beams cross."""
    tables = [_DEFAULTS]
    for hop in range(_HOPS):
        start = np.array([52, 21]) + random.uniform(0, [0.9, 1.46])
        angle = random.uniform(0, 2 * np.pi)
        end = start + random.uniform(2, 15) * np.array([np.cos(angle) / 111, np.sin(angle) / 68])
        for site, (latitude, longitude) in ((f"a{hop}", start), (f"b{hop}", end)):
            tables.append(
                f"[sites.{site}]\nlatitude = {latitude}\nlongitude = {longitude}\n"
                f"antenna_altitude_m = {random.uniform(120, 160)}"
            )
        tables.append(
            f'[hops.h{hop}]\nfrom = "a{hop}"\nto = "b{hop}"\n'
            f"frequency_ghz = {18.6 + 0.028 * (hop % 4):.3f}\n"
            f'polarization = "{random.choice(["horizontal", "vertical"])}"'
        )
    return "\n".join(tables)
