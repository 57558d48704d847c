"""Where a contract would be priced wrongly because of what the hazard does not have: a match, a date or a point."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from catre.errors import Finding, Refusal, critical, guess, refuse_if_critical, some, warning
from catre.settings.names import INDUSTRY, NATIONAL
from catre.transforms.adjust.labels import OTHER_STATES
from catre.transforms.covers import RPP, TIE, Contract
from catre.transforms.hazard.curve_model import CurveModel
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.links import trigger_findings


def exposure_findings(
    cedants: Cedants, contracts: Sequence[Contract], layers: pl.DataFrame, share_regions: list[str]
) -> list[Finding]:
    """Says where a contract would be priced at nothing for want of a match, rather than for want of risk."""
    cells, findings = cedants.hazard.cells, []
    regions = {cell.region for cell in cells}
    if any(not cedants.is_own(contract.insurer).all() for contract in contracts):
        if unshared := sorted(regions - {NATIONAL, OTHER_STATES, *share_regions}):
            message = f"The hazard has losses in {some(unshared)}, but premiums has only {some(share_regions)}."
            if len(unshared) == len(regions):
                raise Refusal(f"{message} Use the same regions in both, or gather states with [regions].", "premiums")
            findings.append(warning("premiums", "regions_have_shares", f"{message} Every insurer's share there is 0."))
        if NATIONAL in regions and share_regions != [NATIONAL]:
            message = "Losses with no region were shared by each insurer's part of the whole market."
            findings.append(guess("premiums", "national_shares", message))
    for column, modelled in (("regions", regions), ("perils", {cell.peril for cell in cells})):
        if absent := sorted({name for names in layers[column].drop_nulls() for name in names} - modelled):
            message = f"Treaties cover {some(absent)}, where the hazard has no losses. That cover is priced at 0."
            findings.append(warning("treaties", f"{column}_are_modelled", message))
    if INDUSTRY not in cedants.hazard.cedants and (
        on_the_sum := [contract.contract_id for contract in contracts if contract.insurer == INDUSTRY]
    ):
        message = (
            f"{some(on_the_sum)} is on the industry's loss, but the loss table has only cedants' rows. It was priced "
            "on their sum, which is not the industry. Add rows for industry."
        )
        findings.append(warning("treaties", "industry_has_losses", message))
    if idle := [contract.contract_id for contract in contracts if not contract.shares.any()]:
        message = f"No modelled loss can reach {some(idle)}: the insurer has no share in any cell that is covered."
        findings.append(warning("treaties", "contracts_are_exposed", message))
    if isinstance(hazard := cedants.hazard, VendorHazard):
        findings += [*_undated(hazard, contracts), *_off_the_curve(hazard, contracts), *_unfiled(cedants, contracts)]
        findings += trigger_findings(hazard, contracts)
    refuse_if_critical(findings)
    return findings


def _unfiled(cedants: Cedants, contracts: Sequence[Contract]) -> Iterator[Finding]:
    """Contracts that need a market share and have none. Validation checks that only for an insurer with no table."""
    by_share = [
        each for each in contracts if cedants.has_table(each.insurer) and not cedants.is_own(each.insurer).all()
    ]
    shares = cedants.market_shares
    if names := [each.contract_id for each in by_share if shares.of(each.insurer, each.inception.year, ()) is None]:
        message = (
            f"{some(names)} incepts before its insurer's first year in premiums, so it has no share of the industry's "
            "loss in the models where the insurer has no table."
        )
        yield warning("treaties", "shares_are_filed_in_time", message)


def retro_findings(cedants: Cedants, book: Sequence[Contract], layers: pl.DataFrame) -> list[Finding]:
    """As `exposure_findings`, for retrocession. A cover is reached by the losses of each cedant that it lists."""
    listed, hazard = dict(layers["contract_id", "insurers"].rows()), cedants.hazard
    covers = cedants.contracts(layers.with_columns(insurer=pl.lit(INDUSTRY)))
    reached = [
        replace(cover, reads=each.reads, shares=cover.shares * (each.shares > 0))
        for cover in covers
        for each in book
        if each.insurer in (listed[cover.contract_id] or [each.insurer]) and (cover.shares * each.shares > 0).any()
    ]
    findings = []
    if idle := sorted(listed.keys() - {each.contract_id for each in reached}):
        message = (
            f"No loss to the book can reach {some(idle)}: it has no contract with those insurers, regions and perils."
        )
        findings.append(warning("retro", "contracts_are_exposed", message))
    if isinstance(hazard, VendorHazard):
        dated = {each.contract_id for each in covers if each.needs_dates}
        findings += _undated(hazard, [each for each in reached if each.contract_id in dated], "retro")
        findings += trigger_findings(hazard, reached, "retro")
    return findings


def _undated(hazard: VendorHazard, contracts: Sequence[Contract], subject: str = "treaties") -> Iterator[Finding]:
    found: dict[bool, tuple[dict[str, None], set[str]]] = {}
    for contract in (each for each in contracts if each.needs_dates):
        for cell in hazard.cells_reaching(contract.reads, contract.shares):
            model = hazard.period_models.get(cell.model)
            if not (model and model.is_dated) and not hazard.rules.season(cell.peril):
                names, perils = found.setdefault(model is not None, ({}, set()))
                names[contract.contract_id] = None
                perils.add(cell.peril)
    for is_refused, (names, perils) in found.items():
        lacks = "the period table has no dates" if is_refused else "they were spread evenly over the year"
        message = (
            f"What {some(names)} pays depends on when events strike, and {lacks}. Under [seasons], give the share of "
            f"events in each quarter for {some(sorted(perils))}, as in {min(perils)} = [0, 0.05, 0.8, 0.15]."
        )
        yield (critical if is_refused else warning)(subject, "events_have_dates", message)


def _off_the_curve(hazard: VendorHazard, contracts: Sequence[Contract]) -> Iterator[Finding]:
    below, above = dict[str, None](), dict[str, None]()
    for contract in (each for each in contracts if each.cover != RPP):
        for name, reading in hazard.readings(contract.reads):
            if not isinstance(model := hazard.models[name], CurveModel):
                continue
            factors = contract.shares * hazard.rules.loadings.on_table(reading.whose, hazard.cells)
            for cell, factor in zip(hazard.cells, factors, strict=True):
                if factor > 0 and (curve := model.curves.get((reading.whose, cell))):
                    for number, terms in enumerate(contract.terms, start=1):
                        layer = contract.contract_id + (f" layer {number}" if len(contract.terms) > 1 else "")
                        below |= {layer: None} if terms.attachment < factor * curve.losses[0] * (1 - TIE) else {}
                        above |= {layer: None} if terms.top > factor * curve.losses[-1] * (1 + TIE) else {}
    if below:
        message = (
            f"{some(below)} attaches below the first point of its curve. No events are modelled there, so its expected "
            "loss is too low. Give a point at a shorter return period."
        )
        yield warning("treaties", "layers_start_on_the_curve", message)
    if above:
        message = f"{some(above)} reaches above the last point of its curve, where the last slope was taken to go on."
        yield warning("treaties", "layers_end_on_the_curve", message)
