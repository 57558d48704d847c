"""What to say of a header that lacks a column. A hint names only a column whose cells would do."""

import re

from catre.settings.inputs import SCHEDULES, Input
from catre.settings.names import nearest
from catre.warehouse.reading.fields import READ_FIELDS, Field
from catre.warehouse.reading.layouts.known import recognised
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.notation.dates import looks_like_date
from catre.warehouse.reading.notation.header_keys import quoted, words_of
from catre.warehouse.reading.notation.wording import IN_EXCESS_OF

NO_EVENT_RATES = (
    "Oasis often leaves the rates out of an event loss table. Give its period loss table as [inputs.period_losses] "
    "instead or, if all events are equally likely, set constants = { rate = ... }."
)
NO_OEP = "An AEP is of a year's total, and does not give the losses of single events. Add the OEP."
_AMOUNT = re.compile(r"\D{0,4}\d[\d.,' ]*(?:e[-+]?\d+)? ?\D{0,8}", re.IGNORECASE)
_KIN = {"loss": "damage damages", "peril": "perils", "value": "price"}
_VAGUE = {"of", "no", "number", "id", "ref", "name", "type", "event", "start", "begin", "amount", "layer", "code", "at"}
_MISLEADING = {"return", "ratio", "chance", "max", "sd", "end"}
_CELLS_TRIED = 20


def missing_columns(name: str, missing: list[str], layout: Layout, options: Input) -> str:
    fields = {field.name: field for field in READ_FIELDS[name]}
    wanted = [f'{ours} ("{options.columns[ours]}")' if ours in options.columns else ours for ours in missing]
    shown = ", ".join(repr(header[:200]) for header in layout.headers if header)
    message = (
        f"No column was found for {', '.join(wanted)}. The likeliest header, row {layout.header_row}, has {shown}."
    )
    if (other := recognised(None, layout.headers)).name and not layout.known.name:
        return f"{message} That is the layout of {other.name}, which is read as {' or '.join(other.inputs)}."
    if name == "event_losses" and missing == ["rate"] and "summary_id" in layout.positions:
        return f"{message} {NO_EVENT_RATES}"
    if name == "loss_curves" and "loss" in missing and any(map(is_aggregate, layout.headers)):
        return f"{message} {NO_OEP}"
    if layout.known.covers and {"insurer", "inception"} >= set(missing):
        values = ", ".join(f'{ours} = "..."' for ours in missing)
        return f"{message} Give the contracts their {' and '.join(missing)} with constants = {{ {values} }}."
    if name in SCHEDULES and {"retention", "limit"} >= set(missing):
        for position, header in enumerate(layout.headers):
            if header and holds_layers(layout, position):
                return f'{message} If its cells give both, set columns = {{ layer = "{header}" }}.'
    # Only a row that has some of our columns is worth the search.
    hints = {ours: _likely(fields[ours], layout, options) if layout.positions else [] for ours in missing}
    named = ", ".join(f"{ours} = {quoted(headers[0])}" for ours, headers in hints.items() if len(headers) == 1)
    advice = f"If that is what they hold, set columns = {{ {named} }}." if named else ""
    for ours, headers in hints.items():
        if len(headers) > 1:
            advice += f' {ours} could be {" or ".join(map(quoted, headers))}: set columns = {{ {ours} = "..." }}.'
    if unhinted := [ours for ours, headers in hints.items() if not headers]:
        advice += f' Name the column with columns = {{ {unhinted[0]} = "..." }}, or give it a value with constants.'
    if name in SCHEDULES and {"retention", "limit"} & set(missing):
        advice += ' A Layer column of cells such as "100m xs 50m" gives both, and a quota share needs only ceded.'
    return f"{message} {advice.strip()}"


def is_aggregate(header: str) -> bool:
    return not {"aep", "aggregate"}.isdisjoint(words_of(header))


def holds_layers(layout: Layout, position: int) -> bool:
    return any(re.search(IN_EXCESS_OF, cell) for cell in layout.first_cells(position))


def _likely(field: Field, layout: Layout, options: Input) -> list[str]:
    """Every header that could be this field. The first alone might be the gross loss where the net is meant."""
    spare = [
        header
        for position, header in enumerate(layout.headers)
        if header and position not in layout.positions.values() and _suits(field, layout.first_cells(position))
    ]
    if field.name in options.columns:
        return list(filter(None, [nearest(options.columns[field.name], spare, cutoff=0.6)]))
    words = {*" ".join(field.headers).replace("_", " ").split(), *_KIN.get(field.name, "").split()} - _VAGUE
    telling = [header for header in spare if words & set(own := words_of(header)) and _MISLEADING.isdisjoint(own)]
    misspelt = next(filter(None, (nearest(known, spare, cutoff=0.8) for known in field.headers)), None)
    likely = list(dict.fromkeys([*filter(None, [misspelt]), *telling]))
    return likely or (spare if field.kind == "date" else [])


def _suits(field: Field, cells: list[str]) -> bool:
    fits = looks_like_date if field.kind == "date" else bool if field.is_text else is_amount
    tried = cells[:_CELLS_TRIED]
    return bool(tried) and 2 * sum(map(fits, tried)) >= len(tried)


def is_amount(cell: str) -> bool:
    return bool(_AMOUNT.fullmatch(cell))
