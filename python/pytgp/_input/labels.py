"""The levels of a category, and warnings of text that is probably not meant as levels."""

import re
import unicodedata

from pytgp._base import checks
from pytgp._input import tables

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
# "01-Jan-2024", "Jan 5, 2024", "Mon, 1 Jan 2024 10:00", "Jan-24", "2024-01-01 00:00:00+00:00".
_DATE = re.compile(
    rf"([a-z]+,? )?(\d+(st|nd|rd|th)?[-/. ]*{_MONTH}[-/. ,]*\d*|{_MONTH}[-/. ]*\d+(st|nd|rd|th)?"
    r"|\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}:\d\d)([-, T].*|:.*)?",
    re.IGNORECASE,
)
# "10 mm", "2.5kg", "20 °C", "USD 12".
_QUANTITY = re.compile(
    r"[-+−<>~]?\s*[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?(\s*[^\d\s.,].{0,11})|([A-Z]{3} )[\d.,]+"
)
# Terminal colours, HTML tags, Markdown, spaces and control characters, and a final full stop.
_DECORATION = re.compile(r"\x1b\[[\d;]*m|</?\w+>|[*`\s\x00-\x1f\u200b\ufeff]|\.$")
# Of those, what no person means as a part of a label.
_DEBRIS = re.compile(r"[\x00-\x1f]|</\w+>|<br ?/?>|&(nbsp|amp|lt|gt|quot|#\d+);|\*\*.+\*\*")
#: So many levels are always accepted, and more than the second number never.
_FEW_LEVELS, _MOST_LEVELS = 20, 1000
_WORDS_FOR_MISSING = {"na", "n/a", "#n/a", "nan", "null", "-", "--", "?", "missing"}


def tidy(text: str | None) -> str | None:
    """Spaces around a label mean nothing, nor how its accents are encoded. Blank is missing."""
    return unicodedata.normalize("NFC", text or "").strip() or None


def levels(values: tables.Values, label: str, *, warn: bool) -> tuple[str, ...]:
    distinct = {tidy(text) for text in set(tables.as_labels(values))}
    found = sorted(text for text in distinct if text is not None)
    is_declared = str(values.dtype) == "category"
    doubt = None if is_declared else _as_something_else(found)
    # A column that was declared a category is believed, unless no level at all is repeated.
    usual = len(values) - 1 if is_declared else len(values) // 2
    if len(found) > min(max(_FEW_LEVELS, usual), _MOST_LEVELS):
        raise ValueError(
            f"{label} must have few enough categories to learn from; got {len(found)} in "
            f"{len(values)} rows, such as {found[0]!r}. "
            + (f"They look like {doubt}" if doubt else "Drop it if it is an identifier")
        )
    if warn and doubt:
        checks.warn(
            f"{label} is taken as {len(found)} unordered levels, such as {found[0]!r}, but they "
            f"look like {doubt}, or mark it with astype('category') if they really are labels"
        )
    if warn:
        warn_of_spellings(found, label, is_declared)
    return tuple(found)


def _as_something_else(found: list[str]) -> str | None:
    if 2 * sum(bool(_DATE.fullmatch(text)) for text in found) > len(found):
        return "dates or times; convert the column with pandas.to_datetime"
    units = [match[1] or match[2] for text in found if (match := _QUANTITY.fullmatch(text))]
    # Labels such as "1a" and "2b" have no space, and no one unit.
    are_units = len(set(units)) == 1 or all(" " in unit for unit in units)
    if len(found) > 1 and 2 * len(units) > len(found) and are_units:
        return "numbers with units; remove the units and convert the column with pandas.to_numeric"
    return None


def warn_of_spellings(found: list[str], label: str, is_declared: bool) -> None:
    alike: dict[str, list[str]] = {}
    for text in found:
        bare = _DECORATION.sub("", unicodedata.normalize("NFKC", text).casefold())
        alike.setdefault(bare or text, []).append(text)
    if twins := next((each for each in alike.values() if len(each) > 1), None):
        checks.warn(
            f"{label} has the separate levels {checks.shown(twins)}, which differ only in case, "
            "spacing or markup; if they are one, spell them alike, for instance with .str.lower()"
        )
    elif not is_declared and (marred := next(filter(_DEBRIS.search, found), None)):
        checks.warn(
            f"{label} has the level {marred!r}, with a tab, a line break or markup in it; clean it "
            "if it is meant as another level, and otherwise mark the column with astype('category')"
        )
    gaps = [
        text
        for text in found
        if text.casefold() in _WORDS_FOR_MISSING or re.fullmatch("#[A-Z/0]+[!?]", text)
    ]
    if gaps and not is_declared:
        checks.warn(
            f"{label} has the level {gaps[0]!r}; if that means a missing value, give it to "
            f"read_csv in na_values, and otherwise mark the column with astype('category')"
        )
