"""Dates in any usual spelling. The order of day and month is decided for a column as a whole."""

import calendar
import re
from collections.abc import Set
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

_MONTH_NAMES = "january february march april may june july august september october november december"
"""The names in the `calendar` module would follow the locale."""
MONTHS = {name: number for number, full in enumerate(_MONTH_NAMES.split(), start=1) for name in (full, full[:3])}
MONTHS["sept"] = 9

TIME_OF_DAY = (
    r"(?i)(?:[T ]|, | at )\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)? ?(?:z|utc|gmt|[-+]\d{2}:?\d{0,2})?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b")
_MAY_SWAP = re.compile(r"(?<![\d/.-])\d\d?[/. -]\d\d?[/. -]\d\d|^\d{8}$")
_EXCEL_EPOCH, _EPOCH_1904 = date(1899, 12, 30), date(1904, 1, 1)
_YEARS_AHEAD = 5
_FIRST_YEAR, _LAST_YEAR = 1500, 2500
_MONTH_ALONE = "Months with no day were read as their first day."


@dataclass(frozen=True)
class Written:
    """A date's parts. Where `is_swappable`, `month` and `day` are as written day first."""

    year: int
    month: int
    day: int = 1
    is_swappable: bool = False
    guess: str = ""

    def as_date(self, century_start: int, is_month_first: bool = False) -> date | None:
        year = self.year if self.year >= 100 else century_start + (self.year - century_start) % 100
        month, day = (self.day, self.month) if self.is_swappable and is_month_first else (self.month, self.day)
        is_real = _FIRST_YEAR <= year <= _LAST_YEAR and 1 <= month <= 12
        return date(year, month, day) if is_real and 1 <= day <= calendar.monthrange(year, month)[1] else None


@dataclass(frozen=True)
class DateColumn:
    dates: dict[str, date | None]
    guesses: list[str]
    ambiguity: str | None = None


def parts_of(text: str, is_1904: bool = False) -> Written | None:
    text = _WEEKDAY.sub("", re.sub(TIME_OF_DAY, "", text).lower().lstrip("'"))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\bof\b", "", text)
    if len(text) > 40 or re.search(r"[^a-z0-9\s,./'’–-]", text):
        return None
    words = re.findall(r"[a-z]+|[0-9]+", text)
    shape = "".join(_shape(word) for word in words)
    numbers = [int(word) if word.isdigit() else MONTHS.get(word, 0) for word in words]
    match shape:
        case "Ynn" | "YMn":
            return Written(numbers[0], numbers[1], numbers[2])
        case "nnY" | "nnn" if len(words[2]) > 1:
            return Written(numbers[2], numbers[1], numbers[0], is_swappable=True)
        case "nMY" | "nMn":
            return Written(numbers[2], numbers[1], numbers[0])
        case "MnY" | "Mnn":
            return Written(numbers[2], numbers[0], numbers[1])
        case "Yn" | "YM" | "Ymn":
            return Written(numbers[0], numbers[-1], guess=_MONTH_ALONE)
        case "nY" | "MY" | "Mn" if len(words[1]) > 1 and not re.fullmatch(r"\s*\d+[.,]\d+", text):
            return Written(numbers[1], numbers[0], guess=_MONTH_ALONE)
        case "Yqn" | "qnY" | "nqY" | "qnn" | "nqn":
            year, quarter = (numbers[0], numbers[2]) if shape == "Yqn" else (numbers[2], max(numbers[:2]))
            return Written(year, 3 * quarter - 2, guess="Quarters were read as their first day.")
        case "8":
            return _from_eight_digits(words[0])
        case "6":
            return Written(numbers[0] // 100, numbers[0] % 100, guess=_MONTH_ALONE) if words[0] >= "15" else None
        case "5" if numbers[0] < 80_000:
            day = (_EPOCH_1904 if is_1904 else _EXCEL_EPOCH) + timedelta(days=numbers[0])
            return Written(day.year, day.month, day.day, guess="Five-digit numbers were read as Excel's day numbers.")
    return None


def _shape(word: str) -> str:
    if word.isdigit():
        return {1: "n", 2: "n", 4: "Y", 5: "5", 6: "6", 8: "8"}.get(len(word), "?")
    return "M" if word in MONTHS else word if word in ("q", "m") else "?"


def _from_eight_digits(digits: str) -> Written:
    year_first = Written(int(digits[:4]), int(digits[4:6]), int(digits[6:]))
    if year_first.as_date(0):
        return year_first
    return Written(int(digits[4:]), int(digits[2:4]), int(digits[:2]), is_swappable=True)


def looks_like_date(text: str) -> bool:
    """For finding columns by their values, so a bare number counts only if it spells a whole date."""
    parts = None if re.fullmatch(r"\d{5,6}|\d+[.,]\d+", text) else parts_of(text)
    return parts is not None and bool(parts.as_date(1950) or parts.as_date(1950, is_month_first=True))


def read_dates(
    texts: list[str],
    order: str | None,
    century_start: int | None,
    is_1904: bool = False,
    others: Set[str | None] = frozenset(),
) -> DateColumn:
    """The dates of a column's distinct texts, given in the file's order.

    `others` are the orders that the file shows elsewhere. Where there is one, it decides a column that fits both.
    """
    start = century_start or date.today().year + _YEARS_AHEAD - 99
    written = {text: parts for text in texts if (parts := parts_of(text, is_1904))}
    written |= _octobers(texts)
    guesses = sorted({parts.guess for parts in written.values()} - {""})
    readings = {
        name: {text: parts.as_date(start, name == "mdy") for text, parts in written.items()}
        for name in ([order] if order else ["dmy", "mdy"])
    }
    fits = {name: sum(day is not None for day in reading.values()) for name, reading in readings.items()}
    chosen = max(fits, key=lambda name: (fits[name], others == {name}))
    dates = readings[chosen]
    if order is None and any(parts.is_swappable for parts in written.values()):
        differing = [text for text in written if readings["dmy"][text] != readings["mdy"][text]]
        if fits["dmy"] == fits["mdy"] and differing and others != {chosen}:
            advice = 'This could be day first or month first. Set date_order = "dmy" or "mdy".'
            return DateColumn(dict.fromkeys(differing[:1]), [], advice)
        guesses.append(f"Dates were read {'day' if chosen == 'dmy' else 'month'} first; set date_order to change that.")
    short = [day for text, day in dates.items() if day and written[text].year < 100]
    if short and century_start is None:
        if _wraps_round(short):
            advice = "These two-digit years seem to span two centuries. Write four digits, or set century_start."
            return DateColumn(dict.fromkeys(texts[:1]), [], advice)
        guesses.append(
            f"Two-digit years were read as {min(short).year} to {max(short).year}; set century_start to change that."
        )
    return DateColumn(dates, guesses)


def _swappable(texts: list[str]) -> list[Written]:
    return [parts for text in texts if _MAY_SWAP.search(text) and (parts := parts_of(text)) and parts.is_swappable]


def settled_order(texts: list[str]) -> str | None:
    """The order of day and month, where only one fits.

    >>> settled_order(["01/06/2026", "31/05/2027"]), settled_order(["01/06/2026"])
    ('dmy', None)
    """
    written = _swappable(texts)
    fits = [name for name in ("dmy", "mdy") if all(parts.as_date(1950, name == "mdy") for parts in written)]
    return fits[0] if len(fits) == 1 else None


def monthly_order(texts: list[str]) -> str | None:
    """The order in which a series falls on the first of several months, and not on several days of January."""
    written = _swappable(texts)
    firsts, seconds = {parts.day for parts in written}, {parts.month for parts in written}
    return "dmy" if firsts == {1} and len(seconds) > 2 else "mdy" if seconds == {1} and len(firsts) > 2 else None


def _octobers(texts: list[str]) -> dict[str, Written]:
    """Where September is 2001.09, a spreadsheet has cut October to 2001.1."""
    is_padded = any(re.fullmatch(r"\d{4}[.,]0[1-9]", text) for text in texts)
    follow_september = {text for before, text in pairwise(texts) if before == f"{text[:5]}9"}
    cut = [text for text in texts if re.fullmatch(r"\d{4}[.,]1", text) and (is_padded or text in follow_september)]
    return {text: Written(int(text[:4]), 10, guess="Dates such as 2001.1 were read as October.") for text in cut}


def _wraps_round(days: list[date]) -> bool:
    """Whether dates that otherwise run in order jump back a century, as two-digit years do from 99 to 00."""
    steps = [later.year - earlier.year for earlier, later in pairwise(days) if later.year != earlier.year]
    return len(steps) >= 10 and any(
        sum(step * way > 0 for step in steps) >= 0.9 * len(steps) and min(step * way for step in steps) < -80
        for way in (1, -1)
    )
