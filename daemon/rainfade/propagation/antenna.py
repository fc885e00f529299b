"""What a receiver loses besides the rain on its path: wet antennas, and a warmer sky."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats
from rainfade.propagation.coefficients import PowerLaw
from rainfade.propagation.path import link_rain_rate_mm_h

_RATES_MM_H = np.geomspace(1e-6, 1e6, 2000)  # close enough to interpolate within 0.001 %
_RAIN_K, _COSMIC_K = 275.0, 3.0


class WetAntenna(NamedTuple):
    """The loss of the water on both antennas of a link.

    The film thickens with the rain and then runs off, so its loss rises to a ceiling:
    `max_db` (1 - exp(-0.1 R^0.55)), the form of Pastorek et al. (2021). That is 10 % of the
    ceiling at 1 mm/h, and 30 % at 10 mm/h. `constant_db` is lost in any rain.
    """

    max_db: float = 0.0
    constant_db: float = 0.0

    def loss_db(self, rate_mm_h: ArrayLike) -> Floats:
        rate = floats(rate_mm_h)
        return floats(self.constant_db * (rate > 0) - self.max_db * np.expm1(-0.1 * rate**0.55))

    def rain_rate_mm_h(self, attenuation_db: ArrayLike, length_km: float, law: PowerLaw) -> Floats:
        """Solve A = a R^b L + loss(R) for R. A fade within `constant_db` gives 0; NaN stays."""
        if not self.max_db:
            return link_rain_rate_mm_h(attenuation_db, length_km, law, self.constant_db)
        table_db = law.per_km(_RATES_MM_H) * length_km + WetAntenna(self.max_db).loss_db(
            _RATES_MM_H
        )
        rate = floats(np.maximum(floats(attenuation_db) - self.constant_db, 0.0))
        wet = rate > 0
        rate[wet] = np.exp(np.interp(np.log(rate[wet]), np.log(table_db), np.log(_RATES_MM_H)))
        return rate


def signal_loss_db(fall_db: ArrayLike, noise_k: float, clear_air_loss_db: float) -> Floats:
    """Return the attenuation behind a fall in a downlink's C/N or Es/N0.

    Rain that absorbs also radiates, so the noise rises as the signal falls. If the ratio falls by
    the factor p, the signal falls by p (1 - x) + x. `noise_k` is that of the receiver and of the
    ground that the dish sees. With 64 K and 0.3 dB, x is 0.749, and a fall of 3 dB means 0.97 dB.
    """
    x = (_RAIN_K - _COSMIC_K) / (10 ** (clear_air_loss_db / 10) * (_RAIN_K + noise_k))
    return floats(10 * np.log10(10 ** (floats(fall_db) / 10) * (1 - x) + x))
