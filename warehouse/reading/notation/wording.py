"""A layer and its reinstatements, in the words of a slip."""

import math
import re
from typing import NamedTuple

from catre.warehouse.reading.notation.currency_marks import MARK

_JOIN = r" *(?:(?:in )?excess(?: of)?|x/?s(?: of)?|x(?![a-z]{2}|n|\$ ?\d.*x)|×)\.? *"
IN_EXCESS_OF = rf"(?i)(?:\d\D{{0,15}}?|unlimited|unltd){_JOIN}(?:\D{{0,5}}\d|nil)"
_LABEL = re.compile(r"(?i)^(?:[^:]*:|(?:layer|l) ?\d+ *[-–] ) *")
_COUNTS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "unlimited": math.inf, "unltd": math.inf}
_ORDINALS = {"1st": 1, "first": 1, "2nd": 2, "second": 2, "3rd": 3, "third": 3, "4th": 4, "fourth": 4}
_PART = re.compile(
    rf"(?:(?P<nth>{'|'.join(_ORDINALS)})|(?P<count>\d{{1,2}}(?![\d.,]| ?%)|{'|'.join(_COUNTS)}))?"
    r" *(?:full |reinstatements? ?)*"
    r"(?:(?:@|at|x|×|-)? *(?:(?P<percent>\d+(?:[.,]\d+)?) ?%|(?P<free>free|nil|no charge)|(?P<paid>paid|full))"
    r"|(?:@|at) *(?P<bare>0|\d{2,3}))?(?: *(?:reinstatements?|a\.?p\.?|additional premium|premium|each))*"
)
_AS_TO_TIME = re.compile(r"[,;( ]*pro[ -]?rata (?:temporis|as to (?:amount and )?time(?: and amount)?)\)?")
_AS_TO_AMOUNT = re.compile(r"[,;( ]*(?:pro[ -]?rata as to amount(?: only)?|(?:and )?100% as to time)\)?")


class Reinstatements(NamedTuple):
    number: float
    rates: list[float] | None
    is_pro_rata: bool


def limit_and_retention(cell: str) -> tuple[str, str] | None:
    """Each as it is written, with the currency that either shows. None for a cell that only describes.

    >>> limit_and_retention("Layer 1: £100m xs 50m")
    ('£100m', '£ 50m')
    """
    if not re.search(IN_EXCESS_OF, cell):
        return None
    limit, *rest = re.split(_JOIN, _LABEL.sub("", cell), maxsplit=1, flags=re.IGNORECASE)
    parts = [limit, re.sub("(?i)^nil$", "0", "".join(rest))]
    marks = [re.search(MARK, part) for part in parts]
    for at, other in enumerate(reversed(marks)):
        if other and not marks[at] and re.search(r"\d", parts[at]):
            parts[at] = f"{other[0]} {parts[at]}"
    return parts[0], parts[1]


def reinstatements_in(cell: str) -> Reinstatements | None:
    """None for a plain count, and for words that cannot be read. The last rate repeats.

    >>> reinstatements_in("2 free, 1 @ 50%")
    Reinstatements(number=3, rates=[0.0, 0.0, 0.5], is_pro_rata=False)
    """
    if re.fullmatch(r"(?i)[\d.,]+|unlimited|unltd", cell):
        return None
    text, as_to_time = _AS_TO_TIME.subn("", cell.lower())
    parts = re.split(r" *(?:[;+&/]|(?<!\d),|,(?!\d)|\band\b|\bthen\b)+ *(?:then |and )?", _AS_TO_AMOUNT.sub("", text))
    number: float = 0
    rates: list[float] = []
    for position, part in enumerate(parts):
        found = _PART.fullmatch(part.strip())
        if not found or math.isinf(number) or _ORDINALS.get(found["nth"], number + 1) != number + 1:
            return None
        written = found["percent"] or found["bare"]
        rate = float(written.replace(",", ".")) / 100 if written else 0.0 if found["free"] else 1.0
        own = _COUNTS.get(found["count"]) or int(found["count"] or 1)
        if not (written or found["free"] or found["paid"]):
            return Reinstatements(own, None, bool(as_to_time)) if found["count"] and len(parts) == 1 else None
        # "Free" alone does not say how many.
        if len(parts) == 1 and not (found["count"] or found["nth"] or found["percent"]):
            return None
        number, rates = (
            number + own,
            rates + [rate] * (1 if position == len(parts) - 1 or math.isinf(own) else int(own)),
        )
    return Reinstatements(number, rates if number else None, bool(as_to_time))
