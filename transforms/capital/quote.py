"""What a new contract does to the book: its expected loss, the assets that it needs, and its technical premium."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from catre.errors import Finding, Refusal, some, warning
from catre.settings.analyses import Capital
from catre.transforms.capital.book import BookLosses
from catre.transforms.capital.book_years import BookYears, betas_differ, book_years
from catre.transforms.capital.premium import MUCH_UNPAID, Costing, adequacy
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, ratio
from catre.transforms.price.losses import net_premium, with_prices
from catre.transforms.price.modelled import modelled
from catre.transforms.simulate.by_cedant import payouts_of
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.laid_out import Detail
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.payouts import Payouts, Simulation
from catre.transforms.simulate.summary import Summary, summarising


@dataclass(frozen=True)
class Quote:
    layers: pl.DataFrame
    contract: pl.DataFrame
    findings: list[Finding]


@dataclass(frozen=True)
class _Standing:
    """The book on one day."""

    years: BookYears
    standard: Capital
    figures: Floats


@dataclass(frozen=True)
class Exposure:
    """The years that contracts meet, and whose losses in them each reads."""

    simulation: Simulation
    cedants: Cedants
    betas: Floats

    def years(self, contracts: Sequence[Contract]) -> tuple[BookYears, Summary]:
        simulation, everyone = self.simulation, range(len(contracts))
        if tail_index(contracts, simulation.hazard) <= 1:
            message = "an unlimited layer on this hazard has an infinite expected loss, so it has no price."
            raise Refusal(message, "quote")
        detail = Detail(traced=everyone if betas_differ(self.betas) else ())
        # One cedant's rows are held for the next quote. A whole book's are read in turn, and let go.
        pay = payouts_of if len({each.reads for each in contracts}) > 1 else Payouts
        years, summary = book_years(everyone, self.betas), summarising(simulation.years)
        answers = pay(simulation, contracts, detail).answers("payouts", years, summary)
        return answers[years], answers[summary]


@dataclass(frozen=True)
class Quoter:
    """A published book. Each figure of a quote is the book after it less the book before, over the same years."""

    exposure: Exposure
    layers: pl.DataFrame
    settings: Capital
    kept: dict[date, BookYears] | None
    """The years of the contracts in force that end on each day, where the run stored them."""
    _standings: dict[tuple[date, ...], _Standing] = field(default_factory=dict)

    def quote(
        self,
        layers: pl.DataFrame,
        day: date,
        costing: Costing,
        replacing: Sequence[str],
        submitted: Exposure | None = None,
    ) -> Quote:
        """For the one contract in `layers`, in the book in force on `day`. It alone reads what was `submitted`."""
        own, book = submitted or self.exposure, self._standing(day)
        changed, before, after = self._change(layers, day, replacing)
        candidate = own.cedants.contracts(changed.filter(pl.col("insurer") == layers["insurer"][0]))[0]
        added, summary = own.years([candidate])
        if after:
            added = added.changed(self.exposure.years(after)[0])
        years = book.years.changed(added, self.exposure.years(before)[0] if before else None)
        parts = costing.parts(*(years.figures(book.standard) - book.figures)[:, None])
        parts["extra_assets"], parts["extra_expected_loss"] = parts.pop("assets"), parts.pop("expected_loss")
        found = modelled(own.simulation, [candidate], layers, summary)
        by_layer, whole = with_prices(found.by_layer), with_prices(found.by_contract)
        whole = whole.with_columns(**parts, **_for_the_broker(by_layer, parts["technical_premium"]), as_at=day)
        return Quote(by_layer, whole, _findings(candidate, after, day, whole.row(0, named=True)))

    def _standing(self, day: date) -> _Standing:
        in_force = self.layers.filter(pl.col("inception") <= day, pl.col("end") > day)
        key = (*in_force["inception"].unique().sort(), *in_force["end"].unique().sort())
        if key not in self._standings:
            years = BookYears.zeros(self.exposure.simulation.years)
            if self.kept is not None:
                for own in (own for end, own in self.kept.items() if end > day):
                    years = years.changed(own)
            elif in_force.height:
                contracts = self.exposure.cedants.contracts(self.layers)
                years = self.exposure.years([each for each in contracts if each.is_in_force(day)])[0]
            standard = _standard(years, self.settings)
            self._standings[key] = _Standing(years, standard, years.figures(standard))
        return self._standings[key]

    def _change(
        self, layers: pl.DataFrame, day: date, replacing: Sequence[str]
    ) -> tuple[pl.DataFrame, list[Contract], list[Contract]]:
        """The layers of the insurers that it touches, the candidate's first. Then the contracts in force whose payments
        it changes, as they were and as they will be."""
        name, insurer = layers["contract_id", "insurer"].row(0)
        is_leaving, net_of = pl.col("contract_id").is_in([name, *replacing]), pl.col("net_of")
        insurers = [insurer, *self.layers.filter(is_leaving)["insurer"]]
        old = self.layers.filter(pl.col("insurer").is_in(insurers))
        left = old.filter(~is_leaving, pl.col("protects").is_in([name, *replacing]), pl.col("end") > day)
        if left.height:
            protection, protected = left["contract_id", "protects"].row(0)
            raise Refusal(f"{protection} protects {protected}, which would leave the book. Replace it too.", "quote")
        # The candidate takes the place of a contract that it replaces, where another is net of that one.
        others = net_of.list.set_difference(list(replacing) or [""])
        is_passed_on = (others.list.len() < net_of.list.len()) & (pl.col("insurer") == insurer)
        staying = old.filter(~is_leaving).with_columns(
            net_of=pl.when(is_passed_on).then(pl.concat_list(others, pl.lit(name))).otherwise(others)
        )
        cedants, changed = self.exposure.cedants, pl.concat([layers, staying], how="vertical_relaxed")
        _, *rest = cedants.contracts(changed)
        before = [each for each in cedants.contracts(old) if each.is_in_force(day)]
        moved = {each.contract_id for each in [*before, *rest] if _rests_on(each, {name, *replacing})}
        after = [each for each in rest if each.is_in_force(day) and each.contract_id in moved]
        return changed, [each for each in before if each.contract_id in moved], after


def _rests_on(contract: Contract, names: set[str]) -> bool:
    """Whether it is one of these contracts, or one of them bears on what it pays."""
    return any(each.contract_id in names for each in contract.rests_on)


def _standard(years: BookYears, settings: Capital) -> Capital:
    """A fixed amount of assets is no standard for a larger book. The share of claims that it leaves unpaid is held."""
    if settings.assets is None:
        return settings
    book = BookLosses.of(years.loss, settings)
    if not book.default_value:
        return Capital(default_probability=0)
    return Capital(default_ratio=book.default_value / book.expected_loss)


def _for_the_broker(by_layer: pl.DataFrame, technical_premium: Floats) -> dict[str, Floats]:
    """The deposit for the placed share whose net premium on the written line is the technical premium.

    A tower's deposit is taken to be spread over its layers as their pure premiums are.
    """
    line, pure = pl.col("written"), pl.col("pure_premium")
    part = pl.when(pure.sum() > 0).then(pure / pure.sum()).otherwise(1 / pl.len())
    sums = by_layer.select(
        kept=(part * line * net_premium(pl.col("discount"), pl.col("reinstatement_factor"))).sum(),
        net=(line * pl.col("net_premium")).sum(),
        placed_limit=pl.col("placed_limit").sum(),
        restated_by=pl.col("restated_by").first(),
        written=(part * line).sum(),
    )
    kept, net, placed_limit, restated_by, written = sums.to_numpy().T
    deposit = ratio(technical_premium, kept)
    return {
        "written": written,
        "adequacy": adequacy(net, technical_premium),
        "technical_deposit": deposit,
        "nominal_technical_deposit": deposit / restated_by,
        "technical_rate_on_line": ratio(deposit, placed_limit),
    }


def _findings(candidate: Contract, after: Sequence[Contract], day: date, figures: dict[str, float]) -> list[Finding]:
    name, findings = candidate.contract_id, []
    if above := [each.contract_id for each in after if _rests_on(each, {name})]:
        message = (
            f"{name} inures to or shares a limit with {some(above)}, which would then pay less. The extra figures "
            "and the technical premium are net of that. Give it a higher priority if it should not."
        )
        findings.append(warning("quote", "candidate_stands_alone", message))
    if not candidate.is_in_force(day):
        message = f"{name} is not in force on {day}, the date of the book. It was added to that book as if it were."
        findings.append(warning("quote", "candidate_is_in_force", message))
    if figures["default_value"] > MUCH_UNPAID * figures["extra_expected_loss"] > 0:
        message = (
            f"Over {MUCH_UNPAID:.0%} of the expected loss of {name} falls in years when the book defaults. "
            "The technical premium does not charge for claims that go unpaid."
        )
        findings.append(warning("quote", "claims_are_paid", message))
    return findings
