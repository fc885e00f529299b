"""How far a prediction lies from a measurement, at equal shares of time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats


class Score(NamedTuple):
    mean: float
    deviation: float
    rms: float

    @classmethod
    def of(cls, errors: Floats) -> "Score":
        """Sum up errors, so that rms^2 = mean^2 + deviation^2."""
        return cls(float(errors.mean()), float(errors.std()), float(np.sqrt(np.mean(errors**2))))


def ccir_error_pct(predicted_db: ArrayLike, measured_db: ArrayLike) -> Floats:
    """Return the CCIR's relative error, which forgives differences under 1 dB."""
    difference = floats(predicted_db) - floats(measured_db)
    return np.where(np.abs(difference) < 1, 0.0, 100 * difference / floats(measured_db))


def p311_error(predicted_db: ArrayLike, measured_db: ArrayLike) -> Floats:
    """Return the test variable of Recommendation ITU-R P.311."""
    measured = floats(measured_db)
    return floats(np.log(floats(predicted_db) / measured) * np.minimum(measured / 10, 1) ** 0.2)
