"""Numbers and dates in a column of text."""

import datetime
import re
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from fastnj._errors import quoted
from fastnj._tree.newick import NUMBER

ABSENT = frozenset(
    "|-|--|.|?|na|n/a|#n/a|nan|nat|nd|null|none|missing|unknown|not collected|not provided|"
    "not applicable|not available|#div/0!|#value!".split("|")
)
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
TIME = re.compile(r"[T ]\s*\d\d?:\d\d(:\d\d(\.\d+)?)?\s*([AP]M|Z|[+-]\d\d:?\d\d)?$", re.I)
YEAR_FIRST = re.compile(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?))?)?")
YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
DAY_AND_NAME = re.compile(r"(?:(\d\d?)[- ])?([a-z]{3})[a-z]*\.?[- ](?:(\d\d?),? )?(\d{4})", re.I)
DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")
# Thousands that no decimal mark could be taken for: 1,200.5 and 1.200,5 and 1 200 and 1,200,000.
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.'\s])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
SHORT_YEAR = re.compile(r"\d\d?([-/])\d\d?\1\d\d")
LEADING_ZERO = re.compile(r"0\d+")
LARGEST = 1e300


class Quantities(NamedTuple):
    """The value of each text. That of a date is its number of days."""

    values: dict[str, float]
    are_dates: bool


class UnclearError(Exception):
    """The cells look like numbers or dates, but cannot be read as such. The message says why."""


def quantities(cells: Collection[str]) -> Quantities | None:
    """Return the values of a column of numbers or of dates, or None for one of words."""
    texts = [text for text in dict.fromkeys(cells) if text.lower() not in ABSENT]
    numbers = {text: value for text in texts if (value := _number(text)) is not None}
    if len(numbers) == len(texts):
        # Where decimals have a comma, it is a point that could mark thousands.
        with_commas = list(filter(DECIMAL_COMMA.fullmatch, texts))
        mark = "," if all(map(COULD_BE_THOUSANDS.fullmatch, with_commas)) else "."
        for text in texts:
            if mark in text and COULD_BE_THOUSANDS.fullmatch(text):
                raise UnclearError(f"the {mark!r} in {quoted(text)} could mark thousands")
        return Quantities(numbers, False) if texts else None
    if all(map(SHORT_YEAR.fullmatch, texts)):
        raise UnclearError(f"{quoted(texts[0])} has no full year; write dates as 2024-01-31")
    day_first, month_first = (
        {text: day for text in texts if (day := _day(text, order)) is not None}
        for order in (True, False)
    )
    dates = max(day_first, month_first, key=len)
    if len(day_first) == len(month_first) == len(texts) and day_first != month_first:
        example = next(text for text in texts if day_first[text] != month_first[text])
        raise UnclearError(
            f"{quoted(example)} could start with the day or the month; write dates as 2024-01-31"
        )
    if len(dates) == len(texts):
        return Quantities(dates, True)
    read, kind = max((numbers, "a number"), (dates, "a date"), key=lambda each: len(each[0]))
    if len(read) >= 0.8 * len(texts):
        odd = next(text for text in texts if text not in read)
        raise UnclearError(f"{quoted(odd)} is not {kind} like the others")
    return None


def _number(text: str) -> float | None:
    text = text.replace("\N{MINUS SIGN}", "-").removesuffix("%").strip()
    if (found := GROUPED.fullmatch(text)) and not NUMBER.fullmatch(text.replace(",", ".")):
        text = text.replace(found[1], "")
    text = text.replace(",", ".") if DECIMAL_COMMA.fullmatch(text) else text
    is_number = NUMBER.fullmatch(text) and not LEADING_ZERO.fullmatch(text)
    return float(text) if is_number and abs(float(text)) < LARGEST else None


def _day(text: str, is_day_first: bool) -> float | None:
    """Return the number of a day. A year or a month alone stands for its middle."""
    text = TIME.sub("", text)
    if found := YEAR_FIRST.fullmatch(text.replace("-XX", "")):
        year, month, day = found.groups()
    elif found := YEAR_LAST.fullmatch(text):
        day, mark, month, year = found.groups()
        if not is_day_first and mark != ".":
            day, month = month, day
    elif (found := DAY_AND_NAME.fullmatch(text)) and found[2].lower() in MONTHS:
        year, month, day = found[4], MONTHS.index(found[2].lower()) + 1, found[1] or found[3]
    else:
        return None
    with suppress(ValueError):
        date = datetime.date(int(year), int(month or 7), int(day or (15 if month else 1)))
        return date.toordinal()
    return None
