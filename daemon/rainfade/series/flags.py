"""Why a minute's value is missing, or needs care."""

from enum import IntFlag
from functools import lru_cache


class Flag(IntFlag):
    """The bits are stored in archives: add to them, never renumber."""

    MISSING = 1 << 0
    NO_ANSWER = 1 << 1
    NO_READING = 1 << 2
    OUT_OF_RANGE = 1 << 3
    FAULT = 1 << 4
    PROVISIONAL = 1 << 5
    COARSE = 1 << 6
    GAP = 1 << 7
    RESET = 1 << 8
    LOWER_BOUND = 1 << 9
    BAD_READ = 1 << 10
    UNLOCKED = 1 << 11
    FLOOR = 1 << 12
    MARKED = 1 << 13
    DOUBTFUL_TIME = 1 << 14
    NO_BASELINE = 1 << 15
    ASSUMED_BASELINE = 1 << 16
    ASSUMED_TX = 1 << 17
    WITHDRAWN = 1 << 18
    SENTINEL = 1 << 19
    SNOW = 1 << 22
    MUTED = 1 << 23
    STRUCK = 1 << 24
    PARTIAL = 1 << 30


DEEP = int(Flag.UNLOCKED | Flag.FLOOR)  # a fade too deep to measure; the level is an upper bound

# Added to a raw reading's quality: the clock stepped, so the time since the last one is not known.
DOUBTFUL_TIME = 0x80

MEANINGS = {
    Flag.MISSING: "The minute has no measured value. Alone, it means that nothing was recorded.",
    Flag.NO_ANSWER: "The instrument did not answer, or its answer could not be trusted.",
    Flag.NO_READING: "The instrument answered that it had no reading.",
    Flag.OUT_OF_RANGE: "A reading was outside its range or calibration, or a count rose too fast.",
    Flag.FAULT: "The instrument reported a fault, such as a stopped counter.",
    Flag.PROVISIONAL: "Minutes still to come can change this one. It will be revised.",
    Flag.COARSE: "Rain measured over 2 to 60 minutes, spread evenly over them.",
    Flag.GAP: "Rain of a longer or unknown time, booked in its last minute. It has no rate.",
    Flag.RESET: "The counter started again.",
    Flag.LOWER_BOUND: "At least this much rain fell.",
    Flag.BAD_READ: "A count that later reads contradicted was left out.",
    Flag.UNLOCKED: "The receiver lost lock. The fade was at least this deep.",
    Flag.FLOOR: "The receiver sat at its floor. The fade was at least this deep.",
    Flag.SENTINEL: "The radio gave a code such as -99.9 in place of a level. It was left out.",
    Flag.MUTED: "The transmitter was off. The levels of that time are no fade, and were left out.",
    Flag.MARKED: "A person marked the minute. It stays out of paths, baselines and statistics.",
    Flag.SNOW: "A disdrometer saw snow, sleet or hail. It stays out of r2 and rain statistics.",
    Flag.DOUBTFUL_TIME: "The time is in doubt: the clock stepped, or lines came in a burst.",
    Flag.NO_BASELINE: "There is too little dry history for a baseline.",
    Flag.ASSUMED_BASELINE: "The baseline is the link's `clear_air_dbm`.",
    Flag.ASSUMED_TX: "The transmit power was not read, so the baseline uses its last reading.",
    Flag.WITHDRAWN: "In InfluxDB only: a value was taken back, and the server would not delete it.",
    Flag.STRUCK: "A person struck out readings of this minute. They were not used.",
    Flag.PARTIAL: "In exports of longer intervals only: some of the minutes had no value.",
}


@lru_cache(maxsize=1024)
def flag_words(bits: int) -> str:
    """Spell flags as outputs do: `coarse+provisional`, or an empty string for none."""
    return "+".join(sorted(str(flag.name).lower() for flag in Flag if bits & flag))
