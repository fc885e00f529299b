"""Randomness that depends on the seed and the time alone, not on what was asked for before."""

import zlib

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

DAY_S = 86_400


def generator(seed: int, name: str, number: int = 0) -> np.random.Generator:
    """Return the random numbers of one named thing, such as the storms of one day."""
    return np.random.default_rng([seed % 2**64, zlib.crc32(name.encode()), number % 2**64])


def wander(seed: int, name: str, time_s: Floats, step_s: float) -> Floats:
    """Return smooth noise, of a deviation near 1, that forgets itself in about `step_s`.

    `time_s` must ascend.
    """
    steps = time_s / step_s
    first, last = int(np.floor(steps[0])), int(np.floor(steps[-1])) + 1
    block = 256
    knots = np.concatenate(
        [
            generator(seed, name, number).standard_normal(block)
            for number in range(first // block, last // block + 1)
        ]
    )
    steps -= first // block * block
    knot = steps.astype(np.intp)
    share = steps - knot
    share *= share * (3 - 2 * share)
    return knots[knot] + share * (knots[knot + 1] - knots[knot])


def bump(share: Floats) -> Floats:
    """Rise smoothly from 0 at a share of 0, to 1 at a half, and fall to 0 at 1."""
    return np.where(share < 1, np.sin(np.pi * np.maximum(share, 0.0)) ** 2, 0.0)


def linger(values: Floats, time_s: Floats, decay_s: float) -> Floats:
    """Follow a rise at once, and a fall exponentially."""
    elapsed = (time_s - time_s[0]) / decay_s
    held = np.exp(np.maximum.accumulate(np.log(np.maximum(values, 1e-9)) + elapsed) - elapsed)
    return np.where(held > 1e-4, held, 0.0)
