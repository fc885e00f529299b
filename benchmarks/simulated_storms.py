"""How near the derived attenuation comes to the simulator's truth, over many storms."""

import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from rainfade.archive import Archive
from rainfade.common.files import bundled
from rainfade.demo.history import write_history
from rainfade.pipeline import derive_pending
from rainfade.series.flags import Flag
from rainfade.station import load_station
from rainfade_simulators.weather import Storm, Weather

DAY_S = 86_400
JULY_S = 1_814_400_000
SEEDS = range(101, 141)  # none that a test uses


def errors_db(seed: int, folder: str) -> dict[str, float]:
    """Return each link's RMS error in the rainy, settled minutes within its receiver's range."""
    start_s = JULY_S + (seed % 4 - 1) * 45 * DAY_S
    settled_s, end_s = start_s + 3 * DAY_S, start_s + 4 * DAY_S
    storm = Storm(start_s + (1 + seed % 13 / 8) * DAY_S, peak_mm_h=20 + seed % 7 * 20)
    weather = Weather(seed, start_s, storminess=2 ** (seed // 4 % 4), storms=[storm])
    truth = weather.record(start_s, settled_s)
    station = load_station(Path(shutil.copy(bundled("config/miedzeszyn.toml"), folder)))
    errors = {}
    with Archive(station.archive, create=True) as archive:
        write_history(station, archive, weather, start_s, end_s)
        derive_pending(station, archive, end_s)
        for link in station.links:
            span = start_s // 60, settled_s // 60
            got = archive.minutes.read(link, ["attenuation_db", "flags"], *span)
            true_db, rain_db = (
                truth[f"{link}.{name}"].reshape(-1, 15).mean(axis=1)
                for name in ("attenuation_db", "rain_db")
            )
            judged = (rain_db > 0.1) & (got["flags"] & (Flag.FLOOR | Flag.UNLOCKED) == 0)
            errors[link] = float(np.sqrt(np.mean((got["attenuation_db"] - true_db)[judged] ** 2)))
    return errors


def main() -> None:
    by_link = defaultdict(list)
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            for link, error_db in errors_db(seed, folder).items():
                by_link[link].append(error_db)
    print(f"RMS error in dB, {len(SEEDS)} runs\nlink    median  worst  over 0.5")
    for link, errors in by_link.items():
        over = sum(not error <= 0.5 for error in errors)
        print(f"{link:<8}{np.median(errors):6.2f}{np.max(errors):7.2f}{over:10}")


if __name__ == "__main__":
    main()
