"""Quotes candidate layers against a published run. It reads the warehouse, and writes nothing."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from catre.errors import Finding, Refusal, refuse_if_critical, some, warning
from catre.expectations.suites import Suite, own_suites
from catre.flows.candidates import check_candidates, read_candidates, run_own_suites
from catre.flows.stored_run import stored_run
from catre.flows.warming import warming_up
from catre.settings import Settings, parse_settings
from catre.settings.inputs import Input
from catre.settings.names import hint
from catre.transforms.adjust.known import Known
from catre.transforms.adjust.labels import label_inputs
from catre.transforms.adjust.shares import whole_markets
from catre.transforms.adjust.step import Adjusted
from catre.transforms.adjust.treaties import adjust_treaties
from catre.transforms.adjust.treaty_references import treaty_references
from catre.transforms.capital.book_years import from_kept_years
from catre.transforms.capital.premium import Costing, loss_betas
from catre.transforms.capital.quote import Exposure, Quote, Quoter
from catre.transforms.fit.step import fit
from catre.transforms.price.step import premium_findings
from catre.transforms.simulate.batches import Threads
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.kernel import load_kernels
from catre.transforms.simulate.reach import exposure_findings
from catre.transforms.simulate.step import simulation_of
from catre.units import in_currency
from catre.warehouse.book_years import stored_book_years
from catre.warehouse.connection import SHOWN_RUN, reading
from catre.warehouse.schema import finite_or_null, views

QUOTE_COLUMNS = (
    "contract_id", "insurer", "inception", "cover", "retention", "limit", "placed", "expected_loss", "method",
    "attach_probability", "pure_premium", "extra_expected_loss", "extra_assets", "default_value", "capital", "claims",
    "capital_cost", "expense", "market_load", "technical_premium", "price_multiple", "adequacy",
    "nominal_retention", "nominal_limit", "technical_deposit", "technical_rate_on_line", "nominal_technical_deposit",
    "written", "expiry", "as_at", "loss_on_line", "exhaust_probability", "premium", "rate_on_line",
    "expected_reinstatement_premium", "net_premium", "expected_profit", "term_expected_loss", "term_attach_probability",
)  # fmt: skip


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
            if not (books := connection.sql("select as_at from capital_summary").fetchall()):
                raise Refusal(
                    "the published run has no book to quote against: it needs treaties and a hazard.", "quote"
                )
            # A quote has no use for the schedule, and an earlier release may have stored one that is now refused.
            settings = parse_settings(json.loads(written) | {"schedule": None})
            with warming_up(load_kernels):
                known, adjusted = stored_run(workspace, connection, settings)
                kept = stored_book_years(connection)
                with in_currency(settings.model.currency):
                    fitted = fit(adjusted, settings)
        assert fitted.hazard and adjusted.layers is not None  # A run with a book has both.
        exposure = Exposure(
            simulation_of(fitted.hazard, settings, Threads(settings.simulation.threads)),
            Cedants(fitted.hazard, adjusted.shares, settings, fitted.loadings),
            loss_betas(settings.capital, fitted.hazard.cells, adjusted.labels),
        )
        quoter = Quoter(exposure, adjusted.layers, settings.capital, None if kept is None else from_kept_years(kept))
        return cls(run_id, books[0][0], settings, own_suites(workspace), known, adjusted, quoter)

    def quote(
        self, terms: Mapping[str, object], reading_options: Mapping[str, object], replacing: Sequence[str] = ()
    ) -> tuple[pl.DataFrame, list[Finding]]:
        """A row for each candidate contract, added to the book on its own."""
        with in_currency(self.settings.model.currency):
            layers, findings = self._layers(terms, reading_options, replacing)
            quotes = [self._quote(own, replacing) for own in layers.partition_by("contract_id", maintain_order=True)]
            by_layer = pl.concat(quote.layers for quote in quotes)
            by_contract = pl.concat(quote.contract for quote in quotes)
            findings += [finding for quote in quotes for finding in quote.findings] + premium_findings(by_layer)
            for name, priced in (("priced_layers", by_layer), ("priced_contracts", by_contract)):
                if any(suite.subject == name for suite in self.suites):
                    whole = pl.concat([views()[name].conform(None), priced], how="diagonal_relaxed")
                    findings += run_own_suites(self.suites, name, views()[name].conform(whole))
        refuse_if_critical(findings)
        return finite_or_null(by_contract.select(QUOTE_COLUMNS)), findings

    def _day(self, inception: date) -> date:
        """The date of the book that a contract joins. A later inception moves it, as it would in a run."""
        return self.settings.capital.as_at or max(self.as_at, inception)

    def _layers(
        self, terms: Mapping[str, object], reading_options: Mapping[str, object], replacing: Sequence[str]
    ) -> tuple[pl.DataFrame, list[Finding]]:
        adjusted, cedants, book = self.adjusted, self.quoter.exposure.cedants, self.quoter.layers
        if unknown := [name for name in replacing if name not in book["contract_id"]]:
            message = f'there is no contract "{unknown[0]}" to replace.{hint(unknown[0], book["contract_id"])}'
            raise Refusal(message, "quote")
        table = read_candidates(terms, reading_options, self.as_at, self.settings)
        labelled = label_inputs({"treaties": table.frame}, adjusted.labels)["treaties"]
        staying = book.filter(~pl.col("contract_id").is_in(replacing))
        first_day = self._day(min(labelled["inception"].drop_nulls(), default=self.as_at))
        taken = staying.filter(pl.col("inception") <= first_day, pl.col("end") > first_day)["contract_id"].to_list()
        findings = check_candidates(table, treaty_references(labelled, self.known, self.settings, staying), taken)
        refuse_if_critical(findings)
        findings += run_own_suites(self.suites, "treaties", table.frame, table.cells)
        refuse_if_critical(findings)
        # Candidates are in money of their inception, whatever scale or as_of the treaties input has.
        layers = adjust_treaties(labelled, Input(path="quote"), adjusted.prices, adjusted.rates, findings)
        findings += whole_markets(layers, adjusted.shares, adjusted.models)
        alone = cedants.contracts(layers.with_columns(pl.col("net_of").list.head(0), priority=1))
        if (
            expired := book.filter(pl.col("contract_id").is_in(replacing), pl.col("end") <= first_day)["contract_id"]
            .unique()
            .to_list()
        ):
            message = f"{some(sorted(expired))} is no longer in force on {first_day}, so replacing it changes nothing."
            findings.append(warning("quote", "replaced_is_in_force", message))
        return layers, findings + exposure_findings(cedants, alone, layers, adjusted.share_regions)

    def _quote(self, layers: pl.DataFrame, replacing: Sequence[str]) -> Quote:
        day = self._day(layers["inception"][0])
        return self.quoter.quote(
            layers, day, Costing.of(self.settings.capital, self.adjusted.rates, day, []), replacing
        )
