"""Quotes candidate layers against a published run. It reads the warehouse, and writes nothing."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from uuid import uuid4

import polars as pl

from catre.errors import Finding, Refusal, refuse_if_critical, some
from catre.expectations.suites import Suite, own_suites
from catre.flows.candidates import check_candidates, read_candidates, read_rows, run_own_suites
from catre.flows.stored_run import stored_run
from catre.flows.submission import known_with, submitted
from catre.flows.warming import warming_up
from catre.settings import Settings, parse_settings
from catre.settings.inputs import Input
from catre.settings.names import INDUSTRY, hint
from catre.transforms.adjust.known import Known
from catre.transforms.adjust.labels import label_inputs
from catre.transforms.adjust.renewals import Membership, expected_on_lines
from catre.transforms.adjust.shares import whole_markets
from catre.transforms.adjust.step import Adjusted
from catre.transforms.adjust.treaties import adjust_treaties
from catre.transforms.adjust.treaty_references import treaty_references
from catre.transforms.capital.book_years import from_kept_years
from catre.transforms.capital.premium import Costing, loss_betas
from catre.transforms.capital.quote import Exposure, Quote, Quoter
from catre.transforms.decide.retained import Retained, retained
from catre.transforms.fit.step import fit, vendor_hazard
from catre.transforms.hazard.held_hazard import HeldHazard
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.hazard.vendor_checks import cedant_findings
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.price.step import premium_findings
from catre.transforms.simulate.batches import Threads
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.reach import exposure_findings
from catre.transforms.simulate.rehearsal import load_paying_kernel
from catre.transforms.simulate.step import simulation_of
from catre.transforms.tables.vendor_model import VendorModel
from catre.units import in_currency
from catre.warehouse.book_years import stored_book_years
from catre.warehouse.connection import SHOWN_RUN, frame_of, reading
from catre.warehouse.reading.table import Table
from catre.warehouse.schema import finite_or_null, views

Rows = Sequence[Mapping[str, object]]

QUOTE_COLUMNS = (
    "contract_id", "insurer", "inception", "cover", "retention", "limit", "placed", "expected_loss", "method",
    "attach_probability", "pure_premium", "extra_expected_loss", "extra_assets", "default_value", "capital", "claims",
    "capital_cost", "expense", "market_load", "technical_premium", "price_multiple", "adequacy",
    "nominal_retention", "nominal_limit", "technical_deposit", "technical_rate_on_line", "nominal_technical_deposit",
    "written", "expiry", "as_at", "loss_on_line", "exhaust_probability", "premium", "rate_on_line",
    "expected_reinstatement_premium", "net_premium", "expected_profit", "term_expected_loss", "term_attach_probability",
    "target_deposit", "target_deposit_se", "nominal_target_deposit", "target_rate_on_line", "capital_used",
    "return_on_capital", "return_period", "extra_tvar", "extra_aep", "extra_oep", "technical_premium_se",
)  # fmt: skip
LAYER_COLUMNS = (
    "contract_id", "layer", "insurer", "inception", "expiry", "as_at", "cover", "retention", "limit",
    "nominal_retention", "nominal_limit", "placed", "written", "reinstatements", "expected_loss", "method", "loss_sd",
    "loss_on_line", "attach_probability", "exhaust_probability", "full_limit_probability", "term_expected_loss",
    "term_attach_probability", "pure_premium", "premium", "rate_on_line", "expected_reinstatement_premium",
    "net_premium", "expected_profit", "price_multiple", "return_period", "tail", "capital_used", "cost",
    "target_deposit", "target_deposit_se", "nominal_target_deposit", "target_rate_on_line", "return_on_capital",
)  # fmt: skip


@dataclass(frozen=True)
class Quoted:
    """Candidates, each added to the book on its own. What is undefined or unlimited is null."""

    contracts: pl.DataFrame
    slips: pl.DataFrame
    """A row for each layer, with `LAYER_COLUMNS` and those of `priced_layers` that a quote has."""
    findings: list[Finding]

    @property
    def layers(self) -> pl.DataFrame:
        return self.slips.select(LAYER_COLUMNS)


@dataclass(frozen=True)
class Submission:
    """An insurer's own loss tables, which candidates read in place of any that it has in those models."""

    insurer: str
    models: list[VendorModel]
    exposure: Exposure
    findings: list[Finding]


@dataclass(frozen=True)
class PublishedRun:
    """A run, loaded once for any number of quotes."""

    run_id: int
    as_at: date
    settings: Settings
    suites: list[Suite]
    known: Known
    adjusted: Adjusted
    quoter: Quoter

    @classmethod
    def open(cls, workspace: Path, run: int | None = None) -> "PublishedRun":
        with reading(workspace, run) as connection:
            query = f"select run_id, written_settings from runs where run_id = {SHOWN_RUN}"
            ((run_id, written),) = connection.sql(query).fetchall()
            priced = frame_of(connection, "select contract_id, expected_loss, written from priced_layers")
            if priced.is_empty():
                message = (
                    "the published run has no book to quote against: it needs treaties and a hazard. To try structures "
                    "with nothing bought, give one row of treaties with an option."
                )
                raise Refusal(message, "quote")
            # A quote has no use for the schedule, and an earlier release may have stored one that is now refused.
            settings = parse_settings(json.loads(written) | {"schedule": None})
            with warming_up(load_paying_kernel):
                known, adjusted = stored_run(workspace, connection, settings)
                kept = stored_book_years(connection)
                with in_currency(settings.model.currency):
                    fitted = fit(adjusted, settings)
        assert fitted.hazard and adjusted.layers is not None  # A run with a book has both.
        exposure = _exposure(fitted.hazard, fitted.loadings, adjusted, settings)
        book, expected = adjusted.layers.filter(pl.col("option").is_null()), expected_on_lines(priced)
        quoter = Quoter(exposure, book, settings, [] if kept is None else from_kept_years(kept), expected)
        as_at = Membership.of(adjusted.layers, settings.capital.as_at, settings.capital.expiring, "capital").day
        return cls(run_id, as_at, settings, own_suites(workspace), known, adjusted, quoter)

    def warm_up(self) -> None:
        """Pays for what only the first quote needs: loading the kernels, drawing the events and ranking the book."""
        assert self.adjusted.layers is not None
        insurer, retention = self.adjusted.layers["insurer", "retention"].row(0)
        with suppress(Refusal):
            self.quote_rows([_any_layer(insurer, max(retention, 1))])

    def submit(self, losses: object, insurer: str) -> Submission:
        """`losses` is a path or a frame, or a dict of them by model. Nothing is stored."""
        adjusted, settings, name = self.adjusted, self.settings, self.adjusted.labels.insurer(insurer)
        with in_currency(settings.model.currency):
            given, findings = submitted(losses, name, settings, adjusted, self.suites)
            models = {model.name: _with_only(model, {name, INDUSTRY}) for model in adjusted.models}
            models |= {own.name: own for own in given}
            hazard = vendor_hazard([own for own in models.values() if own.tables], adjusted, settings).only([name])
            findings += cedant_findings(hazard)
        refuse_if_critical(findings)
        return Submission(name, given, _exposure(hazard, hazard.rules.loadings, adjusted, settings), findings)

    def quote(
        self,
        terms: Mapping[str, object],
        reading_options: Mapping[str, object],
        replacing: Sequence[str] = (),
        losses: object = None,
    ) -> Quoted:
        """Prices the layer or the file that `read_candidates` reads. `losses` go to `submit`, unless it gave them."""
        with in_currency(self.settings.model.currency):
            return self._quoted(read_candidates(terms, reading_options, self.as_at, self.settings), replacing, losses)

    def quote_rows(self, rows: Rows, replacing: Sequence[str] = (), losses: object = None) -> Quoted:
        """As `quote`, for layers that are given by the columns of treaties."""
        return self._quoted(self.read_rows(rows), replacing, losses)

    def read_rows(self, rows: Rows) -> Table:
        with in_currency(self.settings.model.currency):
            return read_rows(rows, self.as_at, self.settings)

    def programme(self, insurer: str, rows: Rows, replacing: Sequence[str], submission: Submission | None) -> Retained:
        """What the insurer would keep with its contracts in the book, and with the one candidate in `rows` if any.

        With a submission, all of these contracts read the submitted table.
        """
        name, layers, day = self.adjusted.labels.insurer(insurer), None, self.as_at
        exposure = (self._submission(submission, pl.Series([name])) if submission else self.quoter).exposure
        # With no candidate, one layer stands in, so that the insurer is checked as a candidate's would be.
        with in_currency(self.settings.model.currency):
            checked, findings = self._layers(self.read_rows(rows or [_any_layer(name, 1)]), replacing, submission)
            refuse_if_critical(findings)
            if checked["contract_id"].n_unique() > 1 or checked["insurer"][0] != name:
                raise Refusal(f"give the layers of one contract, for {name}.", "quote")
            if rows:
                layers, day = checked, self._day(checked["inception"][0])
            bought = self.quoter.bought(name, layers, day, replacing)
            found = retained(exposure.simulation, exposure.cedants, name, day.year, *bought)
        return replace(found, summary=finite_or_null(found.summary))

    def _quoted(self, table: Table, replacing: Sequence[str], losses: object) -> Quoted:
        with in_currency(self.settings.model.currency):
            submission = None if losses is None else self._submission(losses, table.frame["insurer"])
            # The candidates' checks leave a core idle for about as long as a cedant's table takes to read.
            first = next((self.adjusted.labels.insurer(name) for name in table.frame["insurer"] if name), "")
            with warming_up(partial((submission or self.quoter).exposure.read_ahead, first)):
                layers, findings = self._layers(table, replacing, submission)
            contracts = layers.partition_by("contract_id", maintain_order=True)
            quotes = [self._quote(own, replacing, submission) for own in contracts]
            by_layer = pl.concat(quote.layers for quote in quotes)
            by_contract = pl.concat(quote.contract for quote in quotes)
            findings += [finding for quote in quotes for finding in quote.findings] + premium_findings(by_layer)
            for name, priced in (("priced_layers", by_layer), ("priced_contracts", by_contract)):
                if any(suite.subject == name for suite in self.suites):
                    whole = pl.concat([views()[name].conform(None), priced], how="diagonal_relaxed")
                    findings += run_own_suites(self.suites, name, views()[name].conform(whole))
        refuse_if_critical(findings)
        slips = finite_or_null(by_layer).with_columns(pl.col("layer", "reinstatements").cast(pl.Int32))
        return Quoted(finite_or_null(by_contract[list(QUOTE_COLUMNS)]), slips, list(dict.fromkeys(findings)))

    def write_sheet(self, quoted: Quoted, path: Path) -> None:
        from catre.reports.page import write_quote_sheet

        model = self.settings.model
        prices = model.currency + (f" of {model.base_year}" if model.base_year else "")
        warnings = [line for finding in quoted.findings if finding.is_warning for line in finding.lines(3)]
        with in_currency(model.currency):
            byline = f"A quote against run {self.run_id}. Amounts are in {prices}."
            write_quote_sheet(path, quoted.contracts, quoted.slips, byline, warnings)

    def _day(self, inception: date) -> date:
        """The date of the book that a contract joins. A later inception moves it, as it would in a run."""
        return self.settings.capital.as_at or (max(self.as_at, inception) if self.quoter.periods else inception)

    def _submission(self, losses: object, insurers: pl.Series) -> Submission:
        names = sorted({self.adjusted.labels.insurer(name) for name in insurers.drop_nulls()})
        if len(names) != 1 or (isinstance(losses, Submission) and [losses.insurer] != names):
            message = f"--losses gives the table of one insurer, and the candidates are for {some(names) or 'none'}."
            raise Refusal(message, "quote")
        return losses if isinstance(losses, Submission) else self.submit(losses, names[0])

    def _layers(
        self, table: Table, replacing: Sequence[str], submission: Submission | None
    ) -> tuple[pl.DataFrame, list[Finding]]:
        adjusted, book, given = self.adjusted, self.quoter.layers, submission.models if submission else []
        cedants, known = (submission or self.quoter).exposure.cedants, known_with(self.known, given)
        if unknown := [name for name in replacing if name not in book["contract_id"]]:
            message = f'there is no contract "{unknown[0]}" to replace.{hint(unknown[0], book["contract_id"])}'
            raise Refusal(message, "quote")
        labelled = label_inputs({"treaties": table.frame}, adjusted.labels)["treaties"]
        # Labelling has put any option's name in its contracts' ids. From here each is quoted as if it were bought.
        labelled = labelled.with_columns(option=pl.lit(None, pl.String))
        staying = book.filter(~pl.col("contract_id").is_in(replacing)) if replacing else book
        first_day = self._day(min(labelled["inception"].drop_nulls(), default=self.as_at))
        in_force = (each.contract_id for each in self.quoter.periods if each.inception <= first_day < each.end)
        taken = [name for name in in_force if name not in replacing]
        findings = check_candidates(table, treaty_references(labelled, known, self.settings, staying), taken)
        findings += submission.findings if submission else []
        refuse_if_critical(findings)
        findings += run_own_suites(self.suites, "treaties", table.frame, table.cells)
        refuse_if_critical(findings)
        # Candidates are in money of their inception, whatever scale or as_of the treaties input has.
        layers = adjust_treaties(labelled, Input(path="quote"), adjusted.prices, adjusted.rates, findings)
        findings += whole_markets(layers, adjusted.shares, [*adjusted.models, *given])
        alone = cedants.contracts(layers.with_columns(pl.col("net_of").list.head(0), priority=1))
        return layers, findings + exposure_findings(cedants, alone, layers, adjusted.share_regions)

    def _quote(self, layers: pl.DataFrame, replacing: Sequence[str], submission: Submission | None) -> Quote:
        day = self._day(layers["inception"][0])
        costing = Costing.of(self.settings.capital, self.adjusted.rates, day, [])
        return self.quoter.quote(layers, day, costing, replacing, submission.exposure if submission else None)


def _any_layer(insurer: str, size: float) -> dict[str, object]:
    return {"insurer": insurer, "contract_id": uuid4().hex, "cover": "occurrence", "retention": size, "limit": size}


def _exposure(hazard: Hazard, loadings: Loadings, adjusted: Adjusted, settings: Settings) -> Exposure:
    hazard = HeldHazard.holding(hazard) if isinstance(hazard, VendorHazard) else hazard
    return Exposure(
        simulation_of(hazard, settings, Threads(settings.simulation.threads)),
        Cedants(hazard, adjusted.shares, settings, loadings),
        loss_betas(settings.capital, hazard.cells, adjusted.labels),
    )


def _with_only(model: VendorModel, cedants: set[str]) -> VendorModel:
    return replace(model, tables={name: table for name, table in model.tables.items() if name in cedants})
