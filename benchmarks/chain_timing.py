"""Times one library's way from levels to rain. It also runs in pycomlink's own environment.

Arguments: `rainfade` or `pycomlink`, and a file of arrays. Prints the seconds of the first call
(without imports), the median of later calls, and the rain's total in mm.
"""

import json
import statistics
import sys
import time

import numpy as np

FREQUENCY_GHZ = 18.6
LENGTH_KM = 15.4
_CALLS = 15


def rainfade_chain(level_dbm, rain):
    from rainfade.derive.link.baseline import GaugeWetness, Levels, find_baseline
    from rainfade.derive.link.rain import is_wet
    from rainfade.propagation.coefficients import TILT_DEG, p838
    from rainfade.propagation.path import link_rain_rate_mm_h

    no_tx_dbm, always = np.full(len(level_dbm), np.nan), np.ones(len(level_dbm), bool)

    def chain():
        found = find_baseline(
            Levels(level_dbm, level_dbm, no_tx_dbm, always), GaugeWetness(rain, always)
        )
        law = p838(FREQUENCY_GHZ, TILT_DEG["horizontal"])
        attenuation_db = found.baseline_dbm - level_dbm
        wet = is_wet(attenuation_db, found.noise_db)
        return link_rain_rate_mm_h(wet * attenuation_db, LENGTH_KM, law)

    return chain


def pycomlink_chain(level_dbm, rain):
    """The steps of its basic workflow, but on bare arrays and bottleneck, which is its fastest."""
    import bottleneck
    from pycomlink.processing.baseline import baseline_constant
    from pycomlink.processing.k_R_relation import calc_R_from_A

    loss_db = -level_dbm

    def chain():
        wet = np.roll(bottleneck.move_std(loss_db, 60), -30) > 0.8
        attenuation_db = loss_db - baseline_constant(loss_db, wet, n_average_last_dry=5)
        return calc_R_from_A(attenuation_db, LENGTH_KM, FREQUENCY_GHZ, "H")

    return chain


def _main(library: str, path: str) -> None:
    chain = {"rainfade": rainfade_chain, "pycomlink": pycomlink_chain}[library](**np.load(path))
    taken_s = []
    for _ in range(1 + _CALLS):
        began_s = time.perf_counter()
        rate_mm_h = chain()
        taken_s.append(time.perf_counter() - began_s)
    print(json.dumps([taken_s[0], statistics.median(taken_s[1:]), np.nansum(rate_mm_h) / 60]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
