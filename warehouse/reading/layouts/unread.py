"""The columns that were passed over. Each is harmless, or is named in a warning."""

import re

import polars as pl

from catre.errors import Finding, guess, some, warning
from catre.settings.inputs import SCHEDULES, Input
from catre.settings.names import nearest
from catre.warehouse.reading.fields import READ_FIELDS, SERIES
from catre.warehouse.reading.grids.grid import column_name
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.layouts.missing_columns import is_amount
from catre.warehouse.reading.notation.dates import looks_like_date
from catre.warehouse.reading.notation.header_keys import header_key, position_of, quoted, words_of
from catre.warehouse.reading.notation.special_cells import MISSING

IS_IN_THE_FILE = "ignored_column_exists"
_DESCRIBES = re.compile(
    r"(?:names?|notes?|comments?|remarks?|description|desc|label|title|status|broker|intermediary|underwriter|contact"
    r"|email|ref|reference|id|umr|naic|by|business unit|department|office|team)$"
    r"|^(?:layer(?: no| number)?|no|row|(?:uw|underwriting) year|yoa)$"
)
_NAMES_A_TERM = re.compile("peril|region|territor|state|zone|currenc|cover|inur|exclu")
_TERMS_IN_AN_ELT = re.compile(r"agg.*limit|annuallimit|^aal$|franchise|hours|corridor|expir|enddate|coinsurance")
_CHANGES_THE_MEANING = {
    "limit": r"agg|annual|term|our|share|placed|order|risk",
    "retention": r"agg|annual|our|share|placed|franchise|risk",
    "premium": r"our|line|signed|written|net|subject|gnpi|epi|reinst|term|quarter|instal",
}
_NOT_IN_FORCE = r"(?i)^(?:cancel|declin|void|ntu$|not taken)"
_NO_YEAR = r"[A-Za-z]+\.?[ -]\d\d"
_UNITS = ("unit", "units", "scale", "multiplier")
_ODD_UNIT = r"(?i)crore|lakh|\b10{1,2} ?(?:k|m|mn|million)\b|\b(?:hundreds|tens) of"
_MEASURES = re.compile(r"sdloss|standarddeviation|stddev|chanceofloss|maxloss|exposure|expvalue")
"""Headers of a loss's other statistics. They differ wherever the loss does, so a difference there says nothing."""
_AMOUNTS = re.compile(r"\b(?:loss(?:es)?|amount|premiums?|cost|damages?|gross|net|ground|gu|ceded|paid|incurred|tiv)\b")
_NOT_AMOUNTS = re.compile(r"\b(?:type|id|code|set|basis|view|level)\b")
_VALUATION = re.compile(r"\b(?:as at|as of|asof|valuation|evaluation|snapshot|run)\b")
"""Headers of a valuation date. Rows that differ in it give one loss at two dates, and must not be added."""


def _accounted_for(layout: Layout, options: Input) -> set[int]:
    """The positions of the columns that are read, or that `where` or the known layout looks at."""
    known = layout.known
    declared = [
        known.id_prefix,
        known.expiry_needs,
        *known.in_first_row.values(),
        *(term.header for term in known.terms),
    ]
    declared += [rule.headers[0] for rule in known.rows if not rule.is_firm]
    looked_at = {at for theirs in declared if (at := layout.spare(theirs, options)) is not None}
    return layout.read_positions | layout.named_in(options.where) | looked_at


def unread_positions(layout: Layout, options: Input) -> list[int]:
    """The unread columns that neither the settings nor the known layout declare to be harmless."""
    used = _accounted_for(layout, options) | layout.named_in(options.ignore)
    used |= {at for at, ours in layout.rivals.items() if ours in options.constants}
    return [at for at, header in enumerate(layout.headers) if at not in used and not layout.known.is_harmless(header)]


def could_split_rows(layout: Layout, options: Input) -> dict[int, str]:
    """The unread columns in which rows that are added might differ, with their headers."""
    positions = (at for at in unread_positions(layout, options) if layout.headers[at])
    return {at: _header(layout, at) for at in positions if not _is_another_figure(layout, at)}


def _is_another_figure(layout: Layout, position: int) -> bool:
    """Whether the column is a second amount or date, which rightly differs between the parts of one loss."""
    header, cells = layout.headers[position], layout.first_cells(position)[:20]
    words = " ".join(words_of(header))
    if _AMOUNTS.search(words) and not _NOT_AMOUNTS.search(words) and all(map(is_amount, cells)):
        return True
    is_a_date = bool(cells) and all(looks_like_date(cell) and ("date" in words or not cell.isdigit()) for cell in cells)
    return bool(_MEASURES.search(header_key(header))) or (is_a_date and not _VALUATION.search(words))


def _header(layout: Layout, position: int) -> str:
    header = layout.headers[position] if position < len(layout.headers) else ""
    if header and header not in layout.headers[:position]:
        return header
    return f"{header} (column {position + 1})" if header else f"column {position + 1}"


def unread_findings(name: str, grid: pl.DataFrame, layout: Layout, options: Input) -> list[Finding]:
    findings = [
        warning(name, IS_IN_THE_FILE, f'ignore names "{theirs}", which is not a column of the file.')
        for theirs in options.ignore
        if not position_of(theirs, layout.headers)
    ]
    used = _accounted_for(layout, options)
    if unused := [header for at, header in enumerate(layout.headers) if header and at not in used]:
        findings.append(guess(name, "ignored_columns", f"These columns were not read: {', '.join(unused)}."))
    beyond = range(len(layout.headers), grid.width - 1) if not layout.table.separator else []
    unknown = []
    for at in (*unread_positions(layout, options), *beyond):
        header, cells = _header(layout, at), grid[column_name(at)].drop_nulls()
        if name in SCHEDULES and _describes(header, cells):
            findings += _status_findings(name, header, cells)
        elif doubt := _doubt(name, at, header, layout, options):
            message = f'The column "{header}" was not read. {doubt[1]} If it does not matter, list it in ignore.'
            findings += [] if cells.str.contains(MISSING).all() else [warning(name, doubt[0], message)]
        elif name in SCHEDULES and not cells.str.contains(MISSING).all():
            unknown.append(header)
    if unknown:
        message = (
            f"Priced without {', '.join(map(quoted, unknown))}, which catre does not know. Where one is a term that "
            "it has, name it in columns."
        )
        if named := ", ".join(quoted(header) for header in unknown if header in layout.headers):
            message += f" If they do not matter, set ignore = [{named}] under [inputs.{name}]."
        findings.append(warning(name, "no_term_is_ignored", message))
    return findings + _qualified_headers(name, layout, options)


def _describes(header: str, cells: pl.Series) -> bool:
    if header == "column 1":
        # A data frame's index.
        return bool(cells.str.contains(r"^\d+$").all())
    words = " ".join(words_of(re.sub(r"\(.*?\)", "", header)))
    found = _DESCRIBES.search(words)
    return bool(found and words[: found.start()][-1:] in ("", " ") and not _NAMES_A_TERM.search(words))


def _status_findings(name: str, header: str, cells: pl.Series) -> list[Finding]:
    void = cells.filter(cells.str.contains(_NOT_IN_FORCE)).unique(maintain_order=True)
    if "status" not in words_of(header) or void.is_empty():
        return []
    message = f'Rows whose "{header}" is {some(void)} were priced with the rest. Use where, or list it in ignore.'
    return [warning(name, "contracts_are_in_force", message)]


def _doubt(name: str, position: int, header: str, layout: Layout, options: Input) -> tuple[str, str] | None:
    """Where an unread column seems to matter, the name of the check to warn under, and the advice."""
    given, key = {*layout.positions, *options.constants}, header_key(header)
    ours = layout.rivals.get(position, "")

    def to_read(column: str) -> str:
        return f"set columns = {{ {column} = {quoted(header)} }}"

    is_anothers_loss = ours == "loss" and ours in layout.declared and ours not in options.columns
    if ours in layout.positions and (name in SCHEDULES or ours == "currency" or is_anothers_loss):
        used = layout.headers[layout.positions[ours]]
        return "no_term_is_ignored", f'It could be {ours}, but "{used}" was used. To use it instead, {to_read(ours)}.'
    if (name, ours) == ("events", "year") and "date" in layout.positions:
        is_short = any(re.fullmatch(_NO_YEAR, cell) for cell in layout.first_cells(layout.positions["date"]))
        advice = "A date such as Aug 29 was read as August 2029. If 29 is its day, write the year in the date."
        return ("no_date_is_ignored", advice) if is_short else None
    if ours or name in SERIES or position >= len(layout.headers):
        return None
    lacking = [field.name for field in READ_FIELDS[name] if field.name not in given]
    if (like := nearest(header, lacking, cutoff=0.82)) and like not in ("layer", "year", "month", "day"):
        return "no_column_is_misspelt", f"If it is {like}, {to_read(like)}."
    if "currency" not in given and not {"currency", "ccy"}.isdisjoint(words_of(header)):
        return "no_term_is_ignored", f"If the amounts are in it, {to_read('currency')}."
    if key in _UNITS:
        return "no_term_is_ignored", "If it gives the amounts' units, write each with its suffix, or set unit."
    if name == "disasters" and _is_a_date(layout, position) and "date" not in given:
        return "no_date_is_ignored", f"If it dates the events, {to_read('date')}."
    if name == "event_losses" and re.search("stddev|sdev|^sd|^std", key) and "sd" not in given:
        return "no_term_is_ignored", "If it is sd, sd_independent or sd_correlated, name it in columns."
    if name == "event_losses" and _TERMS_IN_AN_ELT.search(key):
        return "no_term_is_ignored", "An ELT carries no terms: give them in treaties."
    is_undated = name in ("events", "period_losses") and given.isdisjoint(("month", "day", "date", "day_of_year"))
    if is_undated and _is_a_date(layout, position):
        return "no_date_is_ignored", "The events have no month. If this dates them, name it in columns."
    return None


def _is_a_date(layout: Layout, position: int) -> bool:
    is_named = not {"date", "day", "month", "quarter", "time", "timestamp"}.isdisjoint(
        words_of(layout.headers[position])
    )
    cells = layout.first_cells(position)[:5]
    return is_named or (bool(cells) and all(looks_like_date(cell) and not cell.isdigit() for cell in cells))


def _qualified_headers(name: str, layout: Layout, options: Input) -> list[Finding]:
    """A note in brackets is taken for a unit, but `Limit (our share)` is not the limit."""
    findings = []
    for field in (field for field in READ_FIELDS[name] if field.is_money):
        ours, header = field.name, layout.labels.get(field.name, "")
        words = _CHANGES_THE_MEANING.get(ours) if name in SCHEDULES and ours not in options.columns else None
        if words and re.search(rf"(?i)[(\[][^)\]]*\b(?:{words})", header):
            meaning = "the premium for the placed share" if ours == "premium" else f"the whole layer's {ours}"
            message = f'"{header}" was read as {meaning}. If that is right, set columns = {{ {ours} = "{header}" }}.'
            findings.append(warning(name, "headers_are_plain", message))
        if re.search(_ODD_UNIT, header) and not options.gave("scale"):
            message = f'"{header}" seems to give a unit that catre does not know. Set scale to apply it.'
            findings.append(warning(name, "headers_are_plain", message))
    return findings
