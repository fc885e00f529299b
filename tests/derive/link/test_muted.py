import numpy as np
import pytest

from rainfade.derive.link.levels import received_levels
from rainfade.derive.samples import Samples
from rainfade.series.flags import flag_words
from rainfade.station import Link
from rainfade_drivers.contract import Quality

LINK = Link(kind="terrestrial", frequency_ghz=18, polarization="vertical", length_km=5)
ON, OFF, SILENT = Quality.GOOD, Quality.MUTED, Quality.NO_ANSWER


def samples(qualities):
    quality = np.array(list(qualities.values()))
    return Samples.of(1000 * np.array(list(qualities)), np.where(quality, np.nan, 18), quality)


@pytest.mark.parametrize(
    ("powers", "time_s", "flag"),
    [
        pytest.param({0: ON, 10: OFF}, 0, "unlocked", id="in the same request as on"),
        pytest.param({0: ON, 10: OFF}, 1, "muted", id="it may be off already"),
        pytest.param({10: OFF, 20: ON}, 19, "muted", id="it may still be off"),
        pytest.param({10: OFF, 20: ON}, 20, "unlocked", id="on again"),
        pytest.param({50: ON, 60: OFF}, 55, "unlocked", id="a later minute is not looked at"),
        pytest.param({60: OFF}, 55, "unlocked", id="before the first power"),
        pytest.param({10: OFF, 20: SILENT}, 910, "muted", id="its radio stops answering"),
        pytest.param({10: OFF, 20: SILENT}, 911, "unlocked", id="for over 15 minutes"),
        pytest.param({10: ON, 20: SILENT, 90: OFF}, 30, "unlocked", id="rain cuts it off"),
    ],
)
def test_no_signal_is_a_fade_only_while_the_transmitter_is_on(powers, time_s, flag):
    level = samples({time_s: Quality.UNLOCKED})
    judged = received_levels(LINK, level, Samples.join([]), 0, samples(powers))
    assert flag_words(int(judged.flags[0])) == flag
