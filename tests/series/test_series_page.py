"""docs/series.md says what the tables in the code say."""

import re
from pathlib import Path

from rainfade.series.flags import MEANINGS, Flag
from rainfade.series.quantities import BY_NAME

PAGE = Path(__file__).parents[2] / "docs" / "series.md"


def test_the_page_lists_each_quantity_and_each_flag_and_no_others():
    rows = re.findall(r"^\| `.*", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    declared = [f"| `{each.name}` | {each.unit} | {each.meaning} |" for each in BY_NAME.values()]
    declared += [f"| `{flag.name.lower()}` | {MEANINGS[flag]} |" for flag in Flag]
    assert sorted(rows) == sorted(declared)
