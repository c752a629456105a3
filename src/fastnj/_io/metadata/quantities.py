"""Numbers and dates in a column of text."""

import calendar
import datetime
import re
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from fastnj._data.tree.newick import NUMBER
from fastnj._runtime.errors import InputError, quoted

ABSENT = frozenset(
    "|-|--|.|?|na|n/a|#n/a|nan|nat|nd|null|none|missing|unknown|not collected|not provided|"
    "not applicable|not available|#div/0!|#value!".split("|")
)
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
TIME = re.compile(r"[T ]\s*\d\d?:\d\d(:\d\d(\.\d+)?)?\s*([AP]M|Z|[+-]\d\d:?\d\d)?$", re.I)
YEAR_FIRST = re.compile(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?))?)?")
YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")
DECIMAL_YEAR = re.compile(r"([12]\d{3})[.,](\d+)")
# Parts that are not known, as in 2021-XX-XX, 2021-03-00, XX/03/2021 and 20XX-XX-XX.
UNKNOWN_END = re.compile(r"(?<=\d)[-/](\d?[X?]+|00)([-/][\dX?]+)?$", re.I)
UNKNOWN_START = re.compile(r"^((XX|\?\?|00)[-/]){1,2}", re.I)
UNKNOWN_YEAR = re.compile(r"([12]\d[\dX?][X?]|XXXX|\?{4}|0000(?=-))([-/][\dX?]{2}){0,2}", re.I)
DAY_AND_NAME = re.compile(r"(?:(\d\d?)[- ])?([a-z]{3})[a-z]*\.?[- ](?:(\d\d?),? )?(\d{4})", re.I)
DATE_PART = re.compile(r"\d+|[a-z]{3,}", re.I)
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


class UnclearError(InputError):
    """The cells look like numbers or dates, but cannot be read as such. The message says why."""


def quantities(cells: Collection[str], expects_dates: bool = False) -> Quantities | None:
    """Return the values of a column of numbers or of dates, or None for one of words.

    If it `expects_dates`, a column of such numbers as 2021 and 2021.5 is one of years.
    """
    texts = [text for text in dict.fromkeys(cells) if not says_nothing(text)]
    numbers = {text: value for text in texts if (value := _number(text)) is not None}
    are_years = expects_dates and texts and all(_day(text, True) for text in numbers)
    if len(numbers) == len(texts) and not are_years:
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


def says_nothing(cell: str) -> bool:
    """Say whether a cell is as good as empty, as is a date with no year."""
    return cell.lower() in ABSENT or bool(UNKNOWN_YEAR.fullmatch(cell))


def format_date(cell: str, day: float) -> str:
    """Return the day of a cell as 2024-01-31, with no day or month that the cell lacks."""
    known = _strip_date(cell)
    parts = 3 if DECIMAL_YEAR.fullmatch(known) else len(DATE_PART.findall(known))
    return "-".join(datetime.date.fromordinal(int(day)).isoformat().split("-")[:parts])


def _strip_date(text: str) -> str:
    """Drop the time and the unknown parts. A table's 2021.0 is no more than the year."""
    return UNKNOWN_START.sub("", UNKNOWN_END.sub("", TIME.sub("", text))).removesuffix(".0")


def _number(text: str) -> float | None:
    text = text.replace("\N{MINUS SIGN}", "-").removesuffix("%").strip()
    if (found := GROUPED.fullmatch(text)) and not NUMBER.fullmatch(text.replace(",", ".")):
        text = text.replace(found[1], "")
    text = text.replace(",", ".") if DECIMAL_COMMA.fullmatch(text) else text
    is_number = NUMBER.fullmatch(text) and not LEADING_ZERO.fullmatch(text)
    return float(text) if is_number and abs(float(text)) < LARGEST else None


def _day(text: str, is_day_first: bool) -> float | None:
    """Return the number of a day. A year or a month alone stands for its middle."""
    text = _strip_date(text)
    if found := DECIMAL_YEAR.fullmatch(text):
        days = 366 if calendar.isleap(int(found[1])) else 365
        passed = min(int(float(f"0.{found[2]}") * days), days - 1)
        return datetime.date(int(found[1]), 1, 1).toordinal() + passed
    if found := YEAR_FIRST.fullmatch(text):
        year, month, day = found.groups()
    elif found := MONTH_AND_YEAR.fullmatch(text):
        year, month, day = found[2], found[1], None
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
