"""How names match, and what to suggest when one does not."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable

INDUSTRY = "industry"
NATIONAL = "national"
ALL_PERILS = "all"
SMALL_IDS = 2**24
"""An event id that is a whole number below this is held as that number, which is quicker than its text."""


def name_key(name: str) -> str:
    """Names match whatever their case, spacing and closing full stop, and an underscore is a space.

    >>> name_key(" Winter_Storm ")
    'winter storm'
    >>> name_key("Acme Inc."), name_key("ＦＬ")
    ('acme inc', 'fl')
    """
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name)).strip().removesuffix(".").casefold()


def nearest(name: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    by_key = {name_key(candidate): candidate for candidate in known}
    matches = difflib.get_close_matches(name_key(name), by_key, n=1, cutoff=cutoff)
    return by_key[matches[0]] if matches else None


def hint(name: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known name, or nothing where none is known."""
    match = nearest(name, known)
    return f' The nearest is "{match}".' if match else ""


def unknown_among(names: list[str] | None, known: Collection[str]) -> str | None:
    """A sentence for each of `names` that is not known, or None where all are."""
    unknown = [name for name in names or [] if name not in known]
    return " ".join(f'No other input or setting has "{name}".{hint(name, sorted(known))}' for name in unknown) or None
