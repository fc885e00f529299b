"""How much drops of water weaken a radio wave. The drops are taken as spheres, at 10 °C."""

import math
from collections.abc import Mapping
from functools import lru_cache

from rainfade.propagation.arrays import Floats, floats

_WATER_K = 283.15
_LIGHT_MM_GHZ = 299.792458
_DB_KM = 4.343e-3  # of 1 mm² of extinction in each m³


def water_permittivity(frequency_ghz: float) -> complex:
    """Return the double Debye model of ITU-R P.840. The loss is the negative imaginary part."""
    theta = 300 / _WATER_K - 1
    static, optical = 77.66 + 103.3 * theta, 3.52
    middle = 0.0671 * static
    principal_ghz = 20.20 - 146 * theta + 316 * theta**2
    slow = (static - middle) / (1 + 1j * frequency_ghz / principal_ghz)
    fast = (middle - optical) / (1 + 1j * frequency_ghz / (39.8 * principal_ghz))
    return optical + slow + fast


@lru_cache(maxsize=4096)
def extinction_mm2(diameter_mm: float, frequency_ghz: float) -> float:
    """Return a drop's extinction cross-section, from the Mie series (Bohren and Huffman 1983)."""
    wavelength_mm = _LIGHT_MM_GHZ / frequency_ghz
    size = math.pi * diameter_mm / wavelength_mm
    index = water_permittivity(frequency_ghz).conjugate() ** 0.5
    terms = round(size + 4 * size ** (1 / 3) + 2)

    # The logarithmic derivative inside the drop is stable only if it is found downwards.
    inside = [0j] * (max(terms, round(abs(index) * size)) + 16)
    for n in range(len(inside) - 1, 0, -1):
        ratio = n / (index * size)
        inside[n - 1] = ratio - 1 / (inside[n] + ratio)

    # The Riccati-Bessel function outside, of orders n - 1 and n. Its real part is psi.
    before, wave = complex(math.cos(size), math.sin(size)), complex(math.sin(size), -math.cos(size))
    total = 0.0
    for n in range(1, terms + 1):
        before, wave = wave, (2 * n - 1) / size * wave - before
        for factor in (inside[n] / index + n / size, inside[n] * index + n / size):
            coefficient = (factor * wave.real - before.real) / (factor * wave - before)
            total += (2 * n + 1) * coefficient.real
    return wavelength_mm**2 / (2 * math.pi) * total


def attenuation_db_km(drops_m3: Mapping[float, Floats], frequency_ghz: float) -> Floats:
    """Return the specific attenuation of some drops in each m³, given by their diameter in mm."""
    extinctions = (drops * extinction_mm2(size, frequency_ghz) for size, drops in drops_m3.items())
    return _DB_KM * floats(sum(extinctions))
