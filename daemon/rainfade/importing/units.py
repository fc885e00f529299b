"""Finds a column's unit in what a person or the file says, and converts to ours."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from rainfade.errors import RainfadeError
from rainfade.importing.remarks import quoted
from rainfade.importing.stamps import tidy

STATED = "--unit"  # the source of a unit that a person gave


class Unit(NamedTuple):
    name: str
    factor: float = 1.0
    shift: float = 0.0
    source: str = ""  # who says so; empty if it is only assumed
    scale: float = 1.0  # the part of `factor` that was written before the unit, as in 0.1 mm


class _Known(NamedTuple):
    name: str
    words: str  # spellings that mean nothing else
    factor: float | None = 1.0  # None: it cannot be converted
    shift: float = 0.0
    letters: str = "(?!)"  # spellings that are also words, and count only where a unit would stand


_PER_HOUR = r"(?: ?/ ?| per |[ _.]?)(?:hr?|hour)(?:\^?-1)?"
_PER_SECOND = r"(?: ?/ ?| per |[ _.]?)(?:s|sec|second)(?:\^?-1)?"
_DEGREES = r"(?:°|\*|â°|deg(?:rees?)?\.?|grad(?:en|os|i)?)[ _]?"
# By our unit. The first match wins, so `mm/h` stands before `mm`.
_UNITS = {
    "mm": (
        _Known("a rate", rf"(?:mm|in|inch|inches){_PER_HOUR}|(?:mm|m-2){_PER_SECOND}", None),
        _Known("mm", r"mm|millimet(?:er|re)s?|(?:l|kg)(?:/m\^?2| m-2)"),
        _Known("in", "inch|inches", 25.4, letters="in"),
        _Known("cm", r"cm|centimet(?:er|re)s?", 10.0),
        _Known("m", r"(?<=[(\[])m(?=[)\]])|^m$", 1000.0),
        _Known("tips", "tips|counts|pulses", None),
    ),
    "dBm": (
        _Known("dBm", "dbm"),
        _Known("dBW", "dbw", 1.0, 30.0),
        _Known("volts or watts", r"volts?|mv|mw|db[uμ]v|(?<=[(\[])[vw](?=[)\]])|^[vw]$", None),
    ),
    "°C": (
        _Known("°C", rf"{_DEGREES}c|(?:{_DEGREES})?celsius", letters="c"),
        _Known("°F", rf"{_DEGREES}f|(?:{_DEGREES})?fahrenheit", 5 / 9, -160 / 9, "f"),
        _Known("K", rf"{_DEGREES}k|kelvin", 1.0, -273.15, "k"),
    ),
    "%": (_Known("%", "%|percent|pct"), _Known("fraction", "fraction", 100.0)),
    "hPa": (
        _Known("hPa", r"hpa|hectopascals?|mbar|mb|millibars?"),
        _Known("kPa", "kpa|kilopascals?", 10.0),
        _Known("Pa", "pa|pascals?", 0.01),
        _Known("inHg", "in[ _]?hg|inch(?:es)?(?: ?hg| of mercury)?", 33.8639, letters="in"),
        _Known("mmHg", "mm[ _]?hg|torr", 1.333224),
        _Known("psi", "psi", 68.94757),
        _Known("bar", r"(?<=[(\[])bar(?=[)\]])", 1000.0),
    ),
    "m/s": (
        _Known("km/h", rf"(?:km|kilomet(?:er|re)s?){_PER_HOUR}|km?ph", 1 / 3.6),
        _Known("mph", rf"mph|(?:mi|miles){_PER_HOUR}", 0.44704),
        _Known("knots", r"knots?|kts?|kn", 1852 / 3600),
        _Known("ft/s", rf"(?:ft|feet){_PER_SECOND}", 0.3048),
        _Known("cm/s", rf"cm{_PER_SECOND}", 0.01),
        _Known("m/s", rf"(?:m|met(?:er|re)s?){_PER_SECOND}|mps"),
        _Known("a wind force", "beaufort|bft", None),
    ),
    "°": (_Known("°", "°|deg|degrees?"), _Known("rad", "rad|radians?", 57.29577951308232)),
}
_RATE = re.compile(r"(?<![a-z])(rate|intensit\w+)(?![a-z])")
# Headers glue a unit to the name of what is measured: `tempf`, `rainin`, `windspeedmph`.
_MEASURED = re.compile(
    r"temp(?:erature)?|speed|gust|rain(?:fall)?|precip(?:itation)?|pressure|barom(?:rel|abs)?"
)
_MIXED_CASE = re.compile(r"[hk]Pa|(?:in|mm)Hg|dB[mWu]|m[VWB]")
_TENTHS = "tenths?|tienden?|zehntel|tiondels?|dixi[eè]mes?|d[eé]cim[aoi]s?"
_SCALE_WORDS = {_TENTHS: 0.1, "hundredths?": 0.01, "thousandths?": 0.001, "tens|10s": 10.0}
_SCALE_WORD = rf"(?:{'|'.join(_SCALE_WORDS)})(?: of(?: an?)?| d[ei])?"
# In a header, only a power of ten is a factor: the 0.2 of `Rain 0.2 mm` is the size of a tip.
_HEADER_SCALE = rf"(?<![\d.a-z])(?:0[.,]0*1|1/10+|1e-0?\d|{_SCALE_WORD})[ _*]?"
_NUMBER = r"\d*[.,]?\d+(?:e[+-]?\d\d?)?"
_STATED_SCALE = rf"[+-]?{_NUMBER}(?: ?/ ?{_NUMBER})?|{_SCALE_WORD}"
_MULTIPLIED = re.compile(r"(?<![a-z])[x×] ?10+(?!\d)|\* ?10+(?!\d)|(?<![\d.])10+ ?[*×]")


def parse_unit(text: str, ours: str) -> Unit | None:
    """Read a text that is a unit and nothing else, with or without a factor: `0.1 m/s`."""
    for known in _UNITS.get(ours, ()):
        spelling = f"{known.words}|{known.letters}|{re.escape(tidy(known.name))}"
        match = re.fullmatch(rf"(?:({_STATED_SCALE}) ?[*x×]? ?)?(?:{spelling})", _tidy(text))
        if match and known.factor and 0 < abs(_scale(match[1])) < 1e12:
            return _scaled(known, _scale(match[1]), STATED)
    return None


def stated_unit(text: str, ours: str) -> Unit:
    if unit := parse_unit(text, ours):
        return unit
    names = [known.name for known in _UNITS.get(ours, ()) if known.factor]
    if not names:
        raise RainfadeError(f"a count takes no unit, such as {quoted(text)}. Set `mm_per_tip`.")
    raise RainfadeError(
        f"the unit {quoted(text)} is not known for this column. Choose from {', '.join(names)}. "
        f"A factor may stand before it, as in '0.1 {ours}'."
    )


def unit_in_labels(labels: Iterable[str], ours: str, column: str) -> Unit | None:
    """Return the unit of the first label of a column that names one."""
    texts = {label: _split_words(label) for label in labels}
    for label, text in texts.items():
        if ours == "mm" and _RATE.search(text):
            raise _not_convertible(label, "a rate", ours, column)
    for label, text in texts.items():
        for known, scale in _units_in(text, ours):
            if not known.factor:
                raise _not_convertible(label, known.name, ours, column)
            if _MULTIPLIED.search(text):
                raise RainfadeError(
                    f"{quoted(label)} has a factor that can be read both ways. Say what a 1 in "
                    f"this column is, as in {unit_option(column, f'0.1 {known.name}')}."
                )
            return _scaled(known, scale, "the header")
    return None


def unit_in_legend(lines: Iterable[str], ours: str) -> Unit | None:
    """Return the unit of the first line about a column that names just one."""
    for line in lines:
        found = [(known, scale) for known, scale in _units_in(_tidy(line), ours) if known.factor]
        if len(found) == 1 and not re.search("resolution|per tip|bucket|accura", tidy(line)):
            return _scaled(*found[0], "the legend")
    return None


def other_units(ours: str) -> list[Unit]:
    """Return the units that a column may be in, if it is not in the one that was taken."""
    known = [each for each in _UNITS.get(ours, ()) if each.factor]
    scales = (-1, 0.1, 0.01, -0.1) if ours == "dBm" else (10,) if ours == "°" else (0.1, 0.01)
    return [_scaled(each, 1, "") for each in known] + [_scaled(known[0], s, "") for s in scales]


def unit_option(column: str, name: str) -> str:
    """Spell the option, ready for a shell."""
    pair = f"{column}={name}"
    return f"--unit '{pair}'" if " " in pair else f"--unit {pair}"


def _tidy(text: str) -> str:
    return tidy(re.sub("[º˚]", "°", text))


def _split_words(label: str) -> str:
    """Set a glued unit apart: `Wind SpeedMPH` and `windspeedmph` both end in ` mph`."""
    label = _MIXED_CASE.sub(lambda match: f" {match[0].lower()}", label)
    label = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label)
    return _MEASURED.sub(r"\g<0> ", _tidy(label)).replace("  ", " ").strip()


def _units_in(text: str, ours: str) -> list[tuple[_Known, float]]:
    """Return the units that stand in a text as whole words, each with its factor."""
    found = []
    for known in _UNITS.get(ours, ()):
        letters = known.letters
        alone = (
            rf"(?:^|(?<=[(\[,])|(?<=, )|(?<=\d)|(?<=\d )|(?<=in )){letters}(?=$|[)\],.]| ?\()"
            rf"|(?<=[ _]){letters}(?=$|[ _](?:tot|avg|sum|max|min)(?![a-z])| ?\()"
            rf"|^{letters}(?= (?:precip|rain|air temp))"
        )
        word = rf"(?:(?<![a-z])|(?![a-z]))(?:{known.words}|{alone})(?![a-z])"
        divided = r"(?: ?/ ?(10+)(?![\d ]*[a-z\d]))?"  # mm/10, but not mm/10 min
        if match := re.search(rf"({_HEADER_SCALE})?{word}{divided}", text):
            found.append((known, _scale(match[1]) / float(match[2] or 1)))
    return found


def _scale(text: str | None) -> float:
    for word, scale in _SCALE_WORDS.items():
        if re.match(word, text or ""):
            return scale
    above, _, below = (text or "1").strip(" _*").replace(",", ".").partition("/")
    return float(above) / (float(below or 1) or float("inf"))


def _scaled(known: _Known, scale: float, source: str) -> Unit:
    name = known.name if scale == 1 else f"{scale:g} {known.name}"
    return Unit(name, scale * (known.factor or 1), known.shift, source, scale)


def _not_convertible(label: str, what: str, ours: str, column: str) -> RainfadeError:
    fixes = {
        "tips": "Map a running count to GAUGE.count. For the tips of each row, give their size, "
        f"as in {unit_option(column, '0.2 mm')}.",
        "a rate": "Map the column of amounts instead. If it is the mean rate in mm/h of each "
        f"row, give the row's hours as a factor: {unit_option(column, '1/6 mm')} for 10 minutes.",
    }
    return RainfadeError(
        f"{quoted(label)} holds {what}, not {ours}. {fixes.get(what, 'Convert it first.')} "
        f"If the header is wrong, give {unit_option(column, ours)}."
    )
