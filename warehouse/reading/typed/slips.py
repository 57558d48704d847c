"""Reads a schedule of treaties as brokers write it, and brings each term to its one form."""

import re
from dataclasses import replace

import polars as pl

from catre.errors import Finding, critical, guess, warning
from catre.warehouse.reading.layouts.matching import is_rate_of_reinstatement
from catre.warehouse.reading.notation.header_keys import WHOLE_LAYER
from catre.warehouse.reading.notation.special_cells import MISSING
from catre.warehouse.reading.notation.wording import layer_in, reinstatements_in
from catre.warehouse.reading.typed.cells import Cells
from catre.warehouse.reading.typed.columns import typed_columns
from catre.warehouse.reading.typed.conventions import Conventions

_ROUNDING = 1e-9
_LEAST_PART = 1.001e-3
"""A smaller part is refused: in `25 part of 100m`, the part has most likely lost its suffix."""
_LIKE_RATES = [50, 75, 100, 125, 150]
_LINES = ("written", "min_written", "max_written")
_SIZE = ("limit", "retention")


def typed_treaties(cells: Cells, conventions: Conventions, findings: list[Finding]) -> pl.DataFrame:
    plain, worded = _with_counts(_with_layers(cells, conventions, findings))
    frame = typed_columns(plain, conventions, findings)
    frame = _placed(_with_parts(frame, cells, conventions, findings), cells, findings)
    findings += _counts_like_rates(frame, cells)
    frame = frame if worded is None else _reinstated(frame, worded, cells, findings)
    findings += _layers_agree(frame, cells, conventions)
    return _on_the_placed_share(frame, cells, conventions, findings)


def _text(cells: Cells, name: str) -> pl.Series:
    if name not in cells.text:
        return pl.Series(name, dtype=pl.String).clear(cells.text.height)
    return cells.text[name].set(cells.text[name].str.contains(MISSING).fill_null(False), None)


def _layer_parts(cells: Cells) -> pl.DataFrame:
    parts = [(cell and layer_in(cell)) or (None, None, None) for cell in _text(cells, "layer")]
    return pl.DataFrame(parts, schema=dict.fromkeys((*_SIZE, "part"), pl.String), orient="row")


def _with_layers(cells: Cells, conventions: Conventions, findings: list[Finding]) -> Cells:
    """A Layer cell fills a limit or a retention that has no cell of its own."""
    if "layer" not in cells.text:
        return cells
    parts, own = _layer_parts(cells), {name: _text(cells, name) for name in _SIZE}
    is_used = own["limit"].is_null() | own["retention"].is_null()
    limit, retention = (parts[name].str.contains(r"(?i)\d ?(?:k|m|b|th)") for name in _SIZE)
    is_small = [parts[name].str.contains(r"^\D*[1-9]\d{0,2}(?:[.,]\d{1,2})?\D*$") for name in _SIZE]
    is_lopsided = is_used & ((limit & ~retention & is_small[1]) | (retention & ~limit & is_small[0]))
    if is_lopsided.any() and not conventions.power(cells.headers.get("layer", "")):
        advice = "Only one of these amounts has a suffix. Give each its own, as in 100m xs 50m, or set unit."
        findings.append(cells.finding("layer", is_lopsided, "layer_is_unambiguous", advice))
    return replace(
        cells,
        text=cells.text.with_columns(own[name].fill_null(parts[name]) for name in _SIZE),
        headers=dict.fromkeys(_SIZE, cells.headers.get("layer", "layer")) | cells.headers,
        numeric=cells.numeric - set(_SIZE),
    )


def _layers_agree(frame: pl.DataFrame, cells: Cells, conventions: Conventions) -> list[Finding]:
    if "layer" not in cells.text or not any(name in cells.text for name in _SIZE):
        return []
    parts = _layer_parts(cells)
    text = parts.with_columns(cells.text["row"], frame["currency"])
    headers = dict.fromkeys(_SIZE, cells.headers.get("layer", "layer"))
    worded = typed_columns(Cells(cells.input, cells.source, text, headers), conventions, [])
    agree = [(worded[name] == frame[name]) | ((worded[name] / frame[name] - 1).abs() < 0.005) for name in _SIZE]
    differs = parts["limit"].is_not_null() & ~(agree[0] & agree[1]).fill_null(False)
    advice = "This is not what the limit and retention columns give. Those were used."
    return [cells.finding("layer", differs, "layer_is_given_once", advice, "warning")] if differs.any() else []


def _with_parts(frame: pl.DataFrame, cells: Cells, conventions: Conventions, findings: list[Finding]) -> pl.DataFrame:
    """`25m part of 100m xs 50m` is 25% placed."""
    if "layer" not in cells.text or not (parts := _layer_parts(cells))["part"].count():
        return frame
    text = parts.select("limit", retention="part").with_columns(cells.text["row"])
    headers = dict.fromkeys(_SIZE, cells.headers.get("layer", "layer"))
    worded = typed_columns(Cells(cells.input, cells.source, text, headers), conventions, [])
    share = (worded["retention"] / worded["limit"]).round(12)
    if (is_odd := parts["part"].is_not_null() & ~share.is_between(_LEAST_PART, 1).fill_null(False)).any():
        advice = "Write the part as an amount within the limit, with its own suffix, as in 25m part of 100m xs 50m."
        findings.append(cells.finding("layer", is_odd, "part_is_within_the_layer", advice))
    if (differs := (share - frame["placed"]).abs() > 0.005).any():
        advice = f"This part is not the share that {cells.label('placed')} gives, which was used."
        findings.append(cells.finding("layer", differs, "placed_is_given_once", advice, "warning"))
    return frame.with_columns(pl.col("placed").fill_null(share.set(is_odd, None)))


def _with_counts(cells: Cells) -> tuple[Cells, pl.DataFrame | None]:
    """The cells with a plain count in place of wording such as `1 @ 100%`, and that wording's `rates` and `time`.

    The frame is None where the schedule gives plain counts alone.
    """
    counts = _text(cells, "reinstatements")
    worded = [reinstatements_in(cell) if cell else None for cell in counts]
    if not any(worded) and "reinstatement_rates" not in cells.text:
        return cells, None
    numbers = pl.Series([each and f"{each.number:g}" for each in worded], dtype=pl.String)
    rates = _text(cells, "reinstatement_rates").str.replace(r"(?i)^(?:nil|none)$", "")
    rates = rates.str.replace_all(r"(?i)\bfree\b", "0%").str.replace_all(r"% *[,/]", "%;").replace("", None)
    plain = [column for column in (numbers.fill_null(counts).alias(counts.name), rates) if column.name in cells.text]
    rest = [(each.rates, "pro_rata" if each.is_pro_rata else None) if each else (None, None) for each in worded]
    schema = {"rates": pl.List(pl.Float64), "time": pl.String()}
    return replace(cells, text=cells.text.with_columns(plain)), pl.DataFrame(rest, schema=schema, orient="row")


def _counts_like_rates(frame: pl.DataFrame, cells: Cells) -> list[Finding]:
    is_odd = pl.Series([count in _LIKE_RATES for count in frame["reinstatements"].to_list()], dtype=pl.Boolean)
    advice = 'This was read as a number of reinstatements. If it is their rate, write it as "1 @ 100%" is written.'
    return (
        [cells.finding("reinstatements", is_odd, "reinstatements_are_a_count", advice, "warning")]
        if is_odd.any()
        else []
    )


def _reinstated(frame: pl.DataFrame, worded: pl.DataFrame, cells: Cells, findings: list[Finding]) -> pl.DataFrame:
    number, rates = pl.col("reinstatements"), pl.col("reinstatement_rates")
    distinct = [each.list.unique(maintain_order=True) for each in (worded["rates"], frame["reinstatement_rates"])]
    if (differs := distinct[0] != distinct[1]).any():
        advice = f"These rates are not those of {cells.label('reinstatement_rates')}, which were used."
        findings.append(cells.finding("reinstatements", differs, "rates_are_given_once", advice, "warning"))
    frame = frame.with_columns(
        pl.when(number.ne_missing(0) | (rates.list.max() > 0)).then(rates).fill_null(worded["rates"]),
        pl.col("reinstatement_time").fill_null(worded["time"]),
    )
    lacks_a_count = frame.select(number.is_null() & rates.is_not_null() & pl.col("aggregate_limit").is_null())
    if (
        not is_rate_of_reinstatement(cells.headers.get("reinstatement_rates", ""))
        or not lacks_a_count.to_series().any()
    ):
        return frame
    # 0% may as well mean that there is none.
    has_zero = (frame.filter(lacks_a_count.to_series())["reinstatement_rates"].list.max() == 0).any()
    message = "A rate with no count was read as one reinstatement" + (", so 0% is one free." if has_zero else ".")
    findings.append(guess(cells.input, "reinstatement_count", message, "warning" if has_zero else "info"))
    return frame.with_columns(number.fill_null(pl.when(lacks_a_count.to_series()).then(rates.list.len())))


def _placed(frame: pl.DataFrame, cells: Cells, findings: list[Finding]) -> pl.DataFrame:
    if not (kept := frame["co_participation"]).count():
        return frame
    if (is_wrong := ~kept.is_between(0, 1, "left") & frame["placed"].is_null()).any():
        advice = "Give a share from 0 to under 1, such as 0.05 or 5%."
        findings.append(cells.finding("co_participation", is_wrong, "co_participation_is_a_share", advice))
    if (differs := (frame["placed"] + kept - 1).abs() > _ROUNDING).any():
        advice = f"This and {cells.label('placed')} do not add up to 100%. The placed share was used."
        findings.append(cells.finding("co_participation", differs, "placed_is_given_once", advice, "warning"))
    return frame.with_columns(pl.col("placed").fill_null(pl.when(~is_wrong).then((1 - kept).round(12))))


def _on_the_placed_share(
    frame: pl.DataFrame, cells: Cells, conventions: Conventions, findings: list[Finding]
) -> pl.DataFrame:
    placed = pl.when(pl.col("placed").is_between(0, 1, "right")).then("placed").otherwise(1)
    if _is_of_the_whole("premium", "premium_basis", cells, conventions, findings):
        frame = frame.with_columns(pl.col("premium") * placed)
    if not _is_of_the_whole("written", "written_basis", cells, conventions, findings):
        return frame
    is_above = frame.select((pl.col("written") > placed + _ROUNDING) & (pl.col("written") <= 1)).to_series()
    if is_above.any():
        advice = "This share of the whole layer is more than is placed. Correct it, or check written_basis."
        findings.append(cells.finding("written", is_above, "written_is_within_placed", advice))
    lines = [pl.col(name) for name in _LINES]
    return frame.with_columns(
        pl.when(line <= 1).then((line / placed).clip(upper_bound=1)).otherwise(line) for line in lines
    )


def _is_of_the_whole(term: str, setting: str, cells: Cells, conventions: Conventions, findings: list[Finding]) -> bool:
    header, options = cells.headers.get(term, ""), conventions.options
    by_setting, by_header = getattr(options, setting) != "placed", bool(WHOLE_LAYER.search(header.replace("_", " ")))
    says_placed = bool(re.search("(?i)placed|order", header)) and not by_header
    if options.gave(setting) and (says_placed if by_setting else by_header):
        message = f'The header "{header}" contradicts {setting} = "{getattr(options, setting)}". Correct one of them.'
        findings.append(critical(cells.input, f"{term}_has_one_basis", message))
    elif by_setting and term not in cells.text:
        findings.append(
            warning(cells.input, "settings_have_an_effect", f"{setting} has no effect, with no {term} column.")
        )
    elif by_header and not by_setting:
        findings.append(guess(cells.input, setting, f'"{header}" was read as for the whole layer, placed or not.'))
    return by_setting or by_header
