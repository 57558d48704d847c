"""How headers are compared: whatever their case, spacing and punctuation, and with or without a note of their unit."""

import json
import re
from functools import lru_cache

from catre.warehouse.reading.notation.currency_marks import with_marks_as

_NOTE = re.compile(
    r"\(.*?\)|\[.*?\]|(?:\bin\s+)?(?:us\$|\$|[€£¥]|\b(?:usd|eur|gbp)(?![a-z])).*|%|\bpct\b|\bpercent\b"
    r"|\b(?:in\s+)?(?:thousands|millions|billions|mm?|bn|000s?|bps?|basis points)$"
    r"|\b(?:in\s+)?(?:mio|mrd|tsd)\b.*"
)
WHOLE_LAYER = re.compile(r"(?:\b(?:at|for|on|of)\s*|@\s*)?100\s*(?:%|pct)|\bof whole\b", re.IGNORECASE)


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.casefold())


@lru_cache(maxsize=4096)
def plain_keys(header: str) -> frozenset[str]:
    """A header's key, with and without a note of its unit."""
    bare = _NOTE.sub("", header.casefold().replace("_", " "))
    return frozenset({header_key(header), header_key(bare)} - {""})


@lru_cache(maxsize=4096)
def all_keys(header: str) -> frozenset[str]:
    """A header's plain keys, and its keys with any currency and any `100%` taken out."""
    bare = WHOLE_LAYER.sub("", header.replace("_", " "))
    return plain_keys(header) | plain_keys(with_marks_as(bare, " $")) | plain_keys(with_marks_as(bare, " ").strip())


def words_of(header: str) -> list[str]:
    """
    >>> words_of("CPI-AdjustedCost")
    ['cpi', 'adjusted', 'cost']
    """
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", header).casefold())


def says_percent(header: str) -> bool:
    return bool(re.search("%|pct|percent", WHOLE_LAYER.sub("", header).casefold()))


def says_basis_points(header: str) -> bool:
    return bool(re.search(r"\b(?:bps?|basis points)\b", header.casefold().replace("_", " ")))


def quoted(text: str) -> str:
    """In quotes as catre.toml needs them, so that a hint can be pasted."""
    return json.dumps(text, ensure_ascii=False)


def position_of(header: str, headers: list[str]) -> list[int]:
    """Where a column that the user named is. The exact spelling wins over one that merely matches."""
    exact = [position for position, found in enumerate(headers) if found == header]
    return exact or [position for position, found in enumerate(headers) if header_key(header) in plain_keys(found)]
