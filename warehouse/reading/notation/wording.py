"""A layer and its reinstatements, in the words of a slip."""

import math
import re
from typing import NamedTuple

from catre.warehouse.reading.notation.currency_marks import MARK

_JOIN = r" *(?:(?:in )?excess(?: of)?|x/?s(?: of)?|x(?![a-z]{2}|n|\$ ?\d.*x)|×)\.? *"
IN_EXCESS_OF = rf"(?i)(?:\d\D{{0,15}}?|unlimited|unltd){_JOIN}(?:\D{{0,5}}\d|nil)"
_LABEL = re.compile(
    r"(?i)^(?:[^:]*:|(?:layer|l) ?\d+ *[-–] |l\d\d?[.)]? |layer ?\d\d?[.)]? (?!\d{3} \d{3})"
    r"|(?:\d\d?(?:st|nd|rd|th)|first|second|third|fourth|top) layer(?: [-–])? ) *"
)
_PART_OF = re.compile(r"(?i) +(?:part of|p/o) +")
_COUNTS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "unlimited": math.inf, "unltd": math.inf}
_ORDINALS = {"1st": 1, "first": 1, "2nd": 2, "second": 2, "3rd": 3, "third": 3, "4th": 4, "fourth": 4}
_PART = re.compile(
    rf"(?:(?P<nth>{'|'.join(_ORDINALS)})|(?P<count>\d{{1,2}}(?![\d.,]| ?%)|{'|'.join(_COUNTS)}))?"
    r" *(?:full |reinstatements? ?)*"
    r"(?:(?:@|at|x|×|-)? *(?:(?P<percent>\d+(?:[.,]\d+)?) ?%|(?P<free>free|nil|no charge)|(?P<paid>paid|full))"
    r"|(?:@|at) *(?P<bare>0|\d{2,3}))?(?: *(?:reinstatements?|a\.?p\.?|additional premium|premium|each))*"
)
_RATE_ALONE = re.compile(r"(?:@|at)? *(?:\d+(?:[.,]\d+)? ?%|free|nil).*")
_AS_TO_TIME = re.compile(r"[,;( ]*pro[ -]?rata (?:temporis|as to (?:amount and )?time(?: and amount)?)\)?")
_AS_TO_AMOUNT = re.compile(r"[,;( ]*(?:pro[ -]?rata(?: as to amount(?: only)?)?|(?:and )?100% as to time)\)?")


class Reinstatements(NamedTuple):
    number: float
    rates: list[float] | None
    is_pro_rata: bool


def layer_in(cell: str) -> tuple[str, str, str | None] | None:
    """The limit, the retention and the part that is placed, each as it is written and with any currency shown.

    None for a cell that only describes.

    >>> layer_in("Layer 1: £100m xs 50m"), layer_in("25m part of 100m xs 50m")
    (('£100m', '£ 50m', None), ('100m', '50m', '25m'))
    """
    if not re.search(IN_EXCESS_OF, cell):
        return None
    *placed, layer = _PART_OF.split(_LABEL.sub("", cell), maxsplit=1)
    limit, *rest = re.split(_JOIN, layer, maxsplit=1, flags=re.IGNORECASE)
    parts = [limit, re.sub("(?i)^nil$", "0", "".join(rest)), *placed]
    if mark := next(filter(None, (re.search(MARK, part) for part in parts)), None):
        parts = [f"{mark[0]} {part}" if re.match(r"\d", part) and not re.search(MARK, part) else part for part in parts]
    return parts[0], parts[1], parts[2] if placed else None


def reinstatements_in(cell: str) -> Reinstatements | None:
    """None for a plain count, and for words that cannot be read. The last rate repeats.

    >>> reinstatements_in("2 free, 1 @ 50%")
    Reinstatements(number=3, rates=[0.0, 0.0, 0.5], is_pro_rata=False)
    """
    if re.fullmatch(r"(?i)[\d.,]+|unlimited|unltd", cell):
        return None
    text, as_to_time = _AS_TO_TIME.subn("", cell.lower())
    parts = re.split(r" *(?:[;+&/]|(?<!\d),|,(?!\d)|\band\b|\bthen\b)+ *(?:then |and )?", _AS_TO_AMOUNT.sub("", text))
    if len(parts) > 1 and all(_RATE_ALONE.fullmatch(part) for part in parts[1:]) and not re.search(r"then|\+", text):
        return _counted_once(parts, bool(as_to_time))
    return _counted_apart(parts, bool(as_to_time))


def _counted_once(parts: list[str], is_pro_rata: bool) -> Reinstatements | None:
    """For wording such as `2 @ 100% & 50%`, where one count covers all the rates."""
    first, rest = _counted_apart(parts[:1], is_pro_rata), _counted_apart(["1 " + part for part in parts[1:]], False)
    if not re.match(rf"(?:\d+(?![\d.,a-z]| ?%)|\d+x|{'|'.join(_COUNTS)})", parts[0]):
        return _counted_apart(parts, is_pro_rata)
    if not (first and first.rates and rest and rest.rates) or first.number < len(parts):
        return None
    return first._replace(rates=first.rates + rest.rates)


def _counted_apart(parts: list[str], as_to_time: bool) -> Reinstatements | None:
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
            return Reinstatements(own, None, as_to_time) if found["count"] and len(parts) == 1 else None
        # "Free" alone does not say how many.
        if len(parts) == 1 and not (found["count"] or found["nth"] or found["percent"]):
            return None
        number, rates = (
            number + own,
            rates + [rate] * (1 if position == len(parts) - 1 or math.isinf(own) else int(own)),
        )
    return Reinstatements(number, rates if number else None, as_to_time)
