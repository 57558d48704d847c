"""Each cedant's table in a model: its pieces as one, labelled and in money of the base year."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from catre.errors import Finding, Refusal, guess, some
from catre.settings import Settings
from catre.settings.inputs import Input
from catre.settings.names import ALL_PERILS, NATIONAL, name_key
from catre.transforms.adjust.labels import OTHER_STATES, Labels, recoded
from catre.transforms.adjust.money import PriceLevel, growth_rates
from catre.transforms.adjust.states import is_state
from catre.transforms.data import categories
from catre.transforms.tables.packing import digest
from catre.transforms.tables.pieces import Piece
from catre.transforms.tables.uncertainty import with_uncertainty
from catre.transforms.tables.vendor_model import CedantTable

_OWN_COLUMNS = {
    "event_losses": ("event", "rate", "sd", "exposure", "correlated_share"),
    "period_losses": ("occurrence",),
    "loss_curves": ("return_period",),
}

Placing = Callable[[pl.DataFrame], pl.DataFrame]
"""Gives a piece's rows their `event` or `occurrence` in the model."""


@dataclass(frozen=True)
class LabelledPiece:
    piece: Piece
    options: Input
    cedant: str
    cells: list[tuple[str, str]]
    factors: dict[str, float]
    """What its amounts are multiplied by, for inflation and growth, by region."""


def labelled_pieces(
    pieces: Sequence[Piece], places: pl.DataFrame, settings: Settings, prices: PriceLevel, findings: list[Finding]
) -> list[LabelledPiece]:
    """The pieces that `places` lists, which are of one input. A table with `as_of` is grown to the base year."""
    named: dict[int, list[tuple[str, str, str]]] = {}
    for position, cedant, peril, region in places["piece", "insurer", "peril", "region"].rows():
        named.setdefault(position, []).append((cedant, peril, region))
    labelled, base_year, level = [], settings.model.base_year, {}
    for position, own in named.items():
        piece, regions = pieces[position], sorted({region for _, _, region in own})
        options = settings.inputs.sections(piece.kind)[piece.section]
        if piece.section not in level:
            level[piece.section] = prices.undated(piece.kind, options, findings)
        factors = [level[piece.section]] * len(regions)
        if options.exposure_year and base_year and settings.model.exposure_growth:
            factors = (factors * (1 + growth_rates(settings, regions)) ** (base_year - options.exposure_year)).tolist()
        cells = sorted({(peril, region) for _, peril, region in own})
        labelled.append(LabelledPiece(piece, options, own[0][0], cells, dict(zip(regions, factors, strict=True))))
    if OTHER_STATES in categories(places["region"]):
        findings.append(_other_states(labelled[0].piece.kind, places))
    return labelled


def _other_states(name: str, table: pl.DataFrame) -> Finding:
    places = table["state"].filter(table["region"] == OTHER_STATES).drop_nulls().unique().cast(pl.String)
    odd_first = sorted(places, key=lambda place: (is_state(place), place))
    message = (
        f"Losses in no region ({some(odd_first, most=12)}) count for the industry, but no market share applies to them."
    )
    return guess(name, "regions", message, "info" if all(map(is_state, odd_first)) else "warning")


def cedant_tables(
    pieces: Sequence[LabelledPiece], settings: Settings, labels: Labels, placing: Placing, is_sampled: bool = False
) -> dict[str, CedantTable]:
    by_cedant: dict[str, list[LabelledPiece]] = {}
    for each in pieces:
        by_cedant.setdefault(each.cedant, []).append(each)
    tables = {}
    for cedant, own in sorted(by_cedant.items()):
        cells = tuple(sorted({cell for each in own for cell in each.cells}))
        parts = [(each.piece.outline.key, each.cells, each.factors, each.options.correlated_share) for each in own]
        height = sum(each.piece.outline.height - is_sampled * each.piece.outline.statistics for each in own)
        key = digest(parts, settings.regions, settings.perils, is_sampled)
        tables[cedant] = CedantTable(key, cells, height, partial(_rows, own, cells, labels, placing))
    return tables


def _rows(
    pieces: Sequence[LabelledPiece], cells: Sequence[tuple[str, str]], labels: Labels, placing: Placing
) -> pl.DataFrame:
    kind, parts = pieces[0].piece.kind, []
    perils, regions = (pl.Enum(sorted(set(names))) for names in zip(*cells, strict=True))
    for each in pieces:
        rows = placing(each.piece.rows())
        rows = with_uncertainty(rows, each.options.correlated_share) if kind == "event_losses" else rows
        peril, region = recoded(rows["peril"], labels.peril, ALL_PERILS), labels.table_regions(rows)
        rows = rows.select(_cast(peril, perils), _cast(region, regions), "loss", *_OWN_COLUMNS[kind])
        if set(each.factors.values()) != {1}:
            factor = pl.Series([each.factors.get(name) for name in regions.categories], dtype=pl.Float64)
            amounts = pl.selectors.by_name("loss", "sd", "exposure", require_all=False)
            rows = rows.with_columns(amounts.as_expr() * factor.gather(rows["region"].to_physical()))
        parts.append(rows)
    rows = pl.concat(parts)
    return rows.sort("peril", "region", "return_period") if kind == "loss_curves" else rows


def _cast(names: pl.Series, dtype: pl.Enum) -> pl.Series:
    """From one Enum to another, through their names and not their rows."""
    return categories(names).cast(dtype, strict=False).gather(names.to_physical()).alias(names.name)


def require_one_curve_a_cell(pieces: Sequence[LabelledPiece], labels: Labels) -> None:
    """Two curves that `[perils]` or `[regions]` gathers would be read as the points of one."""
    written: dict[tuple[str, str, str], tuple[str, ...]] = {}
    for each in pieces:
        for _, peril, region, _ in each.piece.outline.places:
            own = (name_key(peril or ALL_PERILS), name_key(region or NATIONAL))
            cell = each.cedant, labels.peril(own[0]), labels.listed_region(own[1]) or labels.region(own[1])
            if written.setdefault(cell, own) != own:
                raise Refusal(
                    f"{cell[0]} has curves for {' in '.join(written[cell])} and for {' in '.join(own)}, which [perils] "
                    f"or [regions] makes both {cell[1]} in {cell[2]}. Give one curve for that.",
                    "loss_curves",
                )
