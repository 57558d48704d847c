"""Units and currencies that a file states outside its header: in a title above it, or in a row below it."""

import re
from dataclasses import replace

from catre.warehouse.reading.fields import READ_FIELDS
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.notation.amounts import SUFFIX_POWERS
from catre.warehouse.reading.notation.currency_marks import MARK, currencies_in, with_marks_as

_POWERS = SUFFIX_POWERS | {"000": 3, "000s": 3}
_UNIT = "|".join(sorted(_POWERS, key=len, reverse=True))
_WORD = "thousands?|millions?|billions?"
_IN_HEADER = re.compile(rf"[(\[$_ ,](?:in )?'?({_UNIT})(?:[)\] _$.]|$)")
_IN_TITLE = re.compile(
    rf"\bin (?:\$ *)?({_WORD}|'?000s?)\b(?!-)|(?<![\d$] )(?<!\d)\$ *('?(?:{_UNIT}))\b(?![-,.]\w)"
    rf"|\b({_WORD})(?<=s) of [\w -]{{0,30}}\$"
    rf"|\(({_WORD}|'?000s?)\)|\bunits?: *({_WORD})"
)
_CURRENCY_IN_TITLE = re.compile(
    rf"(?i:\bin|\bcurrency:?|\bccy:?|(?:{_WORD})(?: of)?(?: \d{{4}})?) +(?:{MARK})(?! ?\d)"
    rf"|\((?:{MARK})\)|(?:{MARK}) ?'?(?i:{_UNIT})\b"
)
_UNIT_CELL = re.compile(
    rf"[(\[]?(?:in )?(?:\$ *)?'?(?:{_UNIT})?\.?(?: *(?:of )?\$)?[)\]]?|[(\[]?(?:%|percent|pct|bps?)(?: \D+)?[)\]]?"
)


def power_in_header(header: str) -> int | None:
    """
    >>> power_in_header("Limit (EURm)"), power_in_header("Damages ('000 US$)"), power_in_header("Limit")
    (6, 3, None)
    """
    stated = _IN_HEADER.search(with_marks_as(header, "$").casefold())
    return _POWERS[stated[1]] if stated else None


def title_of(layout: Layout) -> str:
    return " | ".join(" ".join(filter(None, row)) for row in layout.titles)


def powers_in_title(title: str) -> set[int]:
    """
    >>> powers_in_title("Billion-Dollar Disasters | Cost values are in millions of dollars")
    {6}
    """
    found = _IN_TITLE.findall(with_marks_as(title, "$").casefold().replace("’", "'"))
    return {_POWERS["".join(groups).lstrip("'")] for groups in found}


def currencies_in_title(title: str) -> tuple[str, ...]:
    return currencies_in(" | ".join(_CURRENCY_IN_TITLE.findall(title)))


def with_row_of_units(name: str, layout: Layout) -> Layout:
    row = next(iter(layout.table.head[layout.last_header_row :]), [])
    is_all_dashes = any(row) and not "".join(row).strip("-–— ")
    row = [cell if cell.strip("-–— ") else "" for cell in row]
    numeric = {field.name for field in READ_FIELDS[name] if not field.is_text and field.kind != "date"}
    under = {ours: row[at] for ours, at in layout.positions.items() if at < len(row) and row[at].strip(".")}
    has_figures = any(re.search(r"[1-9]|(?<![0'])0(?!0)", cell) for cell in under.values())
    is_unit = {ours: _UNIT_CELL.fullmatch(with_marks_as(cell, "$").casefold()) for ours, cell in under.items()}
    has_a_unit = any(is_unit[ours] for ours in under if ours in numeric or ours == "layer")
    if has_figures or not (has_a_unit or is_all_dashes):
        return layout
    return replace(layout, units=row)
