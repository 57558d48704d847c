"""What a new contract does to the book, and its prices: each layer's target, and the whole's technical premium."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, some, warning
from catre.settings import Settings
from catre.transforms.adjust.renewals import Membership, Period, periods_of
from catre.transforms.capital.book_years import BookYears, KeptYears, book_years
from catre.transforms.capital.premium import MUCH_UNPAID, Costing, adequacy
from catre.transforms.capital.sections import Sections
from catre.transforms.capital.standing import (
    Standing,
    Yearly,
    near_the_assets,
    single_year_error,
    solvency,
    solvency_by_half,
)
from catre.transforms.capital.target import tail_payments, target_prices, whole_target
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, ratio, with_figures
from catre.transforms.hazard.held_hazard import HeldHazard
from catre.transforms.hazard.timeline import Memo
from catre.transforms.pools import pool_of
from catre.transforms.price.losses import with_prices
from catre.transforms.price.modelled import exact_on, modelled
from catre.transforms.price.whole_term import whole_term_findings
from catre.transforms.simulate.batches import Threads
from catre.transforms.simulate.by_cedant import payouts_of
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.guards import candidate_in_other_units
from catre.transforms.simulate.laid_out import Detail
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.payouts import Payouts, Simulation
from catre.transforms.simulate.step import KEPT_BYTES
from catre.transforms.simulate.summary import summarising

_BOOKS_HELD = 6


@dataclass(frozen=True)
class Quote:
    layers: pl.DataFrame
    contract: pl.DataFrame
    findings: list[Finding]


@dataclass(frozen=True)
class Exposure:
    """The simulated years, and the cedants' losses in them."""

    simulation: Simulation
    cedants: Cedants
    betas: Floats

    def payouts(self, contracts: Sequence[Contract], is_layered: bool = False) -> Payouts:
        if tail_index(contracts, self.simulation.hazard) <= 1:
            message = "an unlimited layer on this hazard has an infinite expected loss, so it has no price."
            raise Refusal(message, "quote")
        everyone = range(len(contracts))
        detail = Detail(traced=everyone, layered=everyone if is_layered else ())
        # One cedant's rows are held for the next quote. A whole book's are read in turn, and let go.
        if len({each.reads for each in contracts}) > 1:
            return payouts_of(self.simulation, contracts, detail)
        return Payouts(self._less_a_thread, contracts, detail, KEPT_BYTES * is_layered)

    @cached_property
    def _less_a_thread(self) -> Simulation:
        """One thread is left for a candidate's exact figures."""
        return replace(self.simulation, runner=Threads(max(self.simulation.runner.threads - 1, 1)))

    def read_ahead(self, insurer: str) -> None:
        if isinstance(hazard := self.simulation.hazard, HeldHazard):
            hazard.read_ahead(insurer)

    def years(self, contracts: Sequence[Contract]) -> BookYears:
        if not contracts:
            return BookYears.zeros(self.simulation.years)
        return self.payouts(contracts).answer("payouts", book_years(self.simulation, range(len(contracts)), self.betas))


@dataclass(frozen=True)
class Quoter:
    """A published book. Each extra figure of a quote is the book after it less the book before, over the same years."""

    exposure: Exposure
    layers: pl.DataFrame
    """The layers of every contract that is not an option, whether or not it is in the book today."""
    settings: Settings
    kept: list[KeptYears]
    """The yearly losses of groups of contracts, where the run stored them."""
    expected: dict[str, float]
    """Each contract's expected loss on its lines."""
    _books: Memo[Standing] = field(default_factory=lambda: Memo(_BOOKS_HELD))

    @cached_property
    def periods(self) -> list[Period]:
        return periods_of(self.layers)

    @cached_property
    def _linked(self) -> set[str]:
        return _linked_insurers(self.layers)

    @cached_property
    def _sections(self) -> Sections:
        return Sections.of(self.exposure.simulation.years, self.exposure.simulation.periods_met)

    def quote(
        self,
        layers: pl.DataFrame,
        day: date,
        costing: Costing,
        replacing: Sequence[str],
        submitted: Exposure | None = None,
    ) -> Quote:
        """Prices the one contract in `layers`, in the book that it would join on `day`.

        With a `submitted` loss table, the candidate reads that table, and the book's contracts keep their own.
        """
        own, (joining,), period = submitted or self.exposure, periods_of(layers), self.settings.pricing.return_period
        book = Membership.on(day, self.periods, self.settings.capital.expiring, joining)
        replaced = _replaced(replacing, book, joining)
        if joining.contract_id in book.members - replaced:
            message = f"{joining.contract_id} is the id of a contract in the book. Give the candidate another"
            raise Refusal(f"{message}, or name it in --replacing.", "quote")
        self._require_protected(book.members, replaced)
        before, without = self._book(book.members), self._book(book.members, replaced)
        changed, others, inured_to = self._beside(layers, book.members, replaced)
        (candidate, *_) = own.cedants.contracts(changed)
        paid = own.payouts([candidate], is_layered=True)
        questions = book_years(own.simulation, [0], own.betas), summarising(own.simulation.years)
        # A second thread takes the simulated years and the book, while this one works out the candidate's own figures.
        with pool_of(min(own.simulation.runner.threads, 2)) as pool:
            paying = pool.submit(paid.answers, "payouts", *questions)
            exact = exact_on(own.simulation, [candidate])
            added, summary = paying.result()[questions[0]], paying.result()[questions[1]]
            after = Yearly.of(others.years.loss + added.loss, others.years.by_beta + added.by_beta)
            costed = pool.submit(_technical, after, before, without, costing)
            tails = tail_payments([candidate], [0], after.loss, after.in_order, period, self._sections)
            payments = paid.answer("tails", tails)
            found = modelled(own.simulation, [candidate], layers, summary, exact=exact)
            targets = target_prices(with_prices(found.by_layer), payments, self.settings)
            curves, technical = others.tail_figures_with(after, added.events), costed.result()
        whole = with_figures(
            with_prices(found.by_contract),
            **technical,
            **_for_the_broker(targets.layers, technical["own_premium"], technical["technical_premium"]),
            **whole_target(targets, self._sections),
            **dict(zip(("extra_tvar", "extra_aep", "extra_oep"), (curves - before.tail_figures)[:, None], strict=True)),
        ).with_columns(return_period=payments.return_period, as_at=day)
        joining_loss = float((targets.layers["expected_loss"] * targets.layers["written"]).sum())
        findings = book.doubts(self.settings.capital, self.expected, joining_loss)
        findings += candidate_in_other_units(own.simulation, candidate, summary)
        if absent := sorted(replaced - book.members):
            message = f"{some(absent)} is no longer in force on {day}, or not yet, so replacing it takes nothing out."
            findings.append(warning("quote", "replaced_is_in_force", message))
        findings += _findings(candidate, inured_to, day)
        if self.settings.report.audience == "seller":
            findings += _unpaid_claims(candidate, technical)
        return Quote(targets.layers.with_columns(capital_used="capital", as_at=day), whole, findings)

    def bought(
        self, insurer: str, layers: pl.DataFrame | None, day: date, replacing: Sequence[str]
    ) -> tuple[pl.DataFrame, frozenset[str]]:
        """The insurer's layers, with any candidate's first, and the contracts that would then be in the book."""
        joining = None if layers is None else periods_of(layers)[0]
        book = Membership.on(day, self.periods, self.settings.capital.expiring, joining)
        self._require_protected(book.members, _replaced(replacing, book, joining))
        members, old = book.members - set(replacing), self.layers.filter(insurer=insurer)
        if layers is None or joining is None:
            return _less(old, frozenset(replacing)), members
        name, gone = joining.contract_id, frozenset(replacing).difference(joining.renews or ())
        return pl.concat([layers, _less(old, gone | {name}, name)], how="vertical_relaxed"), members | {name}

    def _require_protected(self, members: frozenset[str], replaced: frozenset[str]) -> None:
        """An RPP left without its contract would pay nothing, and still be paid for."""
        for protection, protected in self.layers["contract_id", "protects"].rows() if replaced else ():
            if protected in replaced and protection in members - replaced:
                message = f"{protection} protects {protected}, which would leave the book. Replace it too."
                raise Refusal(message, "quote")

    def _standing(self, years: BookYears) -> Standing:
        return Standing(years, self.settings.capital, self.settings.pricing.return_period, self._sections)

    def _book(self, members: frozenset[str], replaced: frozenset[str] = frozenset()) -> Standing:
        """The book of these `members`, less the `replaced` contracts, which then inure to nothing."""
        if not replaced:
            return self._books.get(members, lambda: self._standing(self._years(members)))

        def without() -> Standing:
            was = _resting_on(replaced, self._contracts(self._around(replaced), members))
            now = self._contracts(_less(self._around(replaced), replaced), {each.contract_id for each in was})
            return self._changed(self._book(members), was, now)

        return self._books.get((members, replaced), without)

    def _years(self, members: frozenset[str]) -> BookYears:
        """The book's losses. They start from the stored groups that are mostly in it, so few contracts are paid."""
        years, held = BookYears.zeros(self.exposure.simulation.years), frozenset[str]()
        for part in self.kept:
            if 2 * len(part.contracts & members) > len(part.contracts):
                years, held = years.plus(part.years), held | part.contracts
        for names, change in ((held - members, BookYears.less), (members - held, BookYears.plus)):
            if names:
                years = change(years, self.exposure.years(self._contracts(self._around(names), names)))
        return years

    def _beside(
        self, layers: pl.DataFrame, members: frozenset[str], replaced: frozenset[str]
    ) -> tuple[pl.DataFrame, Standing, list[Contract]]:
        """Gives the insurer's layers with the candidate's first; the rest of the book as it will pay beside the
        candidate; and the book's contracts that the candidate inures to or shares a limit with."""
        (name, insurer), book = layers["contract_id", "insurer"].row(0), self._book(members, replaced)
        if insurer not in self._linked and not _linked_insurers(layers):
            return layers, book, []
        old = self.layers.filter(insurer=insurer)
        # The candidate takes the place of a contract that it replaces, where another is net of that one.
        changed = pl.concat([layers, _less(old, replaced | {name}, name)], how="vertical_relaxed")
        now = _resting_on({name}, self._contracts(changed, members - {name}))
        was = self._contracts(_less(old, replaced), {each.contract_id for each in now}) if now else []
        return changed, self._changed(book, was, now), now

    def _changed(self, book: Standing, was: Sequence[Contract], now: Sequence[Contract]) -> Standing:
        years = self.exposure.years
        return self._standing(book.years.less(years(was)).plus(years(now))) if was else book

    def _around(self, names: Collection[str]) -> pl.DataFrame:
        """The layers of these contracts' insurers."""
        return self.layers.filter(pl.col("contract_id").is_in(list(names)).any().over("insurer"))

    def _contracts(self, layers: pl.DataFrame, names: Collection[str]) -> list[Contract]:
        return [each for each in self.exposure.cedants.contracts(layers) if each.contract_id in names] if names else []


def _linked_insurers(layers: pl.DataFrame) -> set[str]:
    """The insurers with a contract whose payments may depend on another contract."""
    rows = layers["insurer", "priority", "net_of", "protects", "limit_group"].rows()
    return {insurer for insurer, priority, *links in rows if (priority or 1) > 1 or any(links)}


def _replaced(replacing: Sequence[str], book: Membership, joining: Period | None) -> frozenset[str]:
    """A contract that has been renewed, by the candidate or another, is out of the book already."""
    return frozenset(replacing).difference((joining and joining.renews) or (), book.superseded)


def _less(layers: pl.DataFrame, names: frozenset[str], successor: str | None = None) -> pl.DataFrame:
    """Without these contracts. One that was net of any of them is net of the `successor`, if there is one."""
    net_of = pl.col("net_of")
    left = net_of.list.set_difference(list(names) or [""])
    if successor:
        left = (
            pl.when(left.list.len() < net_of.list.len()).then(pl.concat_list(left, pl.lit(successor))).otherwise(left)
        )
    return layers.filter(~pl.col("contract_id").is_in(list(names))).with_columns(net_of=left)


def _resting_on(names: Collection[str], contracts: Sequence[Contract]) -> list[Contract]:
    """The contracts that are named, and those whose payments depend on a named one."""
    return [each for each in contracts if any(other.contract_id in names for other in each.rests_on)]


def _technical(years: Yearly, before: Standing, without: Standing, costing: Costing) -> dict[str, Floats]:
    """The technical premium and its parts: the change from the book `before` to one with these yearly losses.

    `own_premium` is the change from the book `without` the replaced contracts.
    """
    after = solvency(years, before.standard)
    parts = costing.parts(*(after - before.solvency)[:, None])
    parts["extra_assets"], parts["extra_expected_loss"] = parts.pop("assets"), parts.pop("expected_loss")
    by_half = solvency_by_half(years, before.standard, after[1], before.sections) - before.solvency_by_half
    premiums = costing.parts(*by_half)["technical_premium"]
    # More assets cost more capital, and leave less unpaid in the years that default.
    assets_error = single_year_error(near_the_assets(years, before.standard), before.near_the_assets)
    error = costing.parts(*assets_error * np.array([[0], [1], [-before.standard.default_probability], [0]]))
    alone = after if without.standard is before.standard else solvency(years, without.standard)
    return parts | {
        "technical_premium_se": np.hypot(premiums.std() if len(premiums) > 1 else np.nan, error["technical_premium"]),
        "own_premium": costing.parts(*(alone - without.solvency)[:, None])["technical_premium"],
    }


def _for_the_broker(by_layer: pl.DataFrame, own_premium: Floats, technical_premium: Floats) -> dict[str, Floats]:
    """The deposit for the placed share whose net premium on the written line is the candidate's `own_premium`.

    A tower's deposit is taken to be spread over its layers as their pure premiums are.
    """
    line, pure, net, limit = (
        by_layer[name].to_numpy() for name in ("written", "pure_premium", "net_premium", "placed_limit")
    )
    part = pure / pure.sum() if pure.sum() > 0 else np.full(len(pure), 1 / len(pure))
    kept = (part * line * by_layer["net_of_a_deposit"].to_numpy()).sum(keepdims=True)
    deposit = ratio(own_premium, kept)
    return {
        "written": (part * line).sum(keepdims=True),
        "adequacy": adequacy((line * net).sum(keepdims=True), technical_premium),
        "technical_deposit": deposit,
        "nominal_technical_deposit": deposit / by_layer["restated_by"][0],
        "technical_rate_on_line": ratio(deposit, limit.sum(keepdims=True)),
    }


def _findings(candidate: Contract, inured_to: Sequence[Contract], day: date) -> list[Finding]:
    name, findings = candidate.contract_id, whole_term_findings([candidate])
    if above := [each.contract_id for each in inured_to]:
        message = (
            f"{name} inures to or shares a limit with {some(above)}, which would then pay less. The extra figures "
            "and the technical premium are net of that. Give it a higher priority if it should not."
        )
        findings.append(warning("quote", "candidate_stands_alone", message))
    if not candidate.is_in_force(day):
        message = (
            f"{name} is not in force on {day}, the date of the book. It was added to that book as if it were. If it "
            "renews a contract there, name that in renews."
        )
        findings.append(warning("quote", "candidate_is_in_force", message))
    return findings


def _unpaid_claims(candidate: Contract, technical: dict[str, Floats]) -> list[Finding]:
    is_much = technical["default_value"][0] > MUCH_UNPAID * technical["extra_expected_loss"][0] > 0
    message = (
        f"Over {MUCH_UNPAID:.0%} of the expected loss of {candidate.contract_id} falls in years when the book "
        "defaults. The technical premium does not charge for claims that go unpaid."
    )
    return [warning("quote", "claims_are_paid", message)] if is_much else []
