"""The buyer's side: what it loses and keeps, where its layers sit, and its options side by side."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any, NamedTuple

import polars as pl

from catre.reports.chart import (
    BASIS_NAMES,
    GROSS,
    NET,
    OPTION_COLOURS,
    Chart,
    Spec,
    Views,
    coloured,
    data,
    dollars,
    mark,
    return_periods,
    tips,
)
from catre.reports.exhibit import Exhibit, Stated, at_period, by_return_period
from catre.reports.in_force import BookInForce
from catre.reports.slip_words import layer_in_words, once_in
from catre.reports.towers import HOW_TO_READ, towers
from catre.units import money

_TEST_PERIOD = 200
_GROSS, _BOUGHT = "Gross", "Net, as bought"


class Alternative(NamedTuple):
    """No cover, the programme that is bought, or an option."""

    name: str
    means: dict[str, Any]
    curves: pl.DataFrame
    colour: str

    def tested(self, basis: str) -> tuple[int, float]:
        """The return period at which programmes are compared, and the loss at it."""
        return at_period(self.curves, basis, _TEST_PERIOD)[0]


@dataclass(frozen=True)
class Buyer:
    name: str
    gross: Alternative
    bought: Alternative | None
    options: list[Alternative]
    layers: pl.DataFrame
    """The layers that are bought, and those of the options."""

    @cached_property
    def choices(self) -> list[Alternative]:
        return [self.gross, *([self.bought] if self.bought else []), *self.options]

    def key_figures(self) -> list[Stated]:
        figures = [Stated("Gross mean loss (AAL)", self.gross.means["net_loss"])]
        for choice in filter(None, (self.gross, self.bought)):
            for basis, name in (("occurrence", "event (OEP)"), ("aggregate", "year (AEP)")):
                period, loss = choice.tested(basis)
                figures.append(Stated(f"{'Gross' if choice is self.gross else 'Net'} 1-in-{period} {name}", loss))
        if self.bought:
            figures += [
                Stated("Premium, as bought", self.bought.means["premium"]),
                Stated("Net cost, as bought", self.bought.means["net_cost"]),
            ]
        return [figure for figure in figures if figure.value is not None]

    def findings(self) -> Iterator[str]:
        period, year = self.gross.tested("aggregate")
        mean = self.gross.means["net_loss"]
        yield (
            f"Before reinsurance, {'the insurer' if self.name == 'industry' else self.name} "
            f"{'has no finite mean loss' if mean is None else f'loses {money(mean)} a year on average'}. Once in "
            f"{period} years, one event costs {money(self.gross.tested('occurrence')[1])} or more, and as often a "
            f"year costs {money(year)} or more."
        )
        if self.bought:
            yield f"What is bought {_effect(self.bought)}."
        if not self.options:
            return
        safest = min(self.options, key=lambda each: each.tested("aggregate")[1])
        priced = [each for each in self.options if each.means["net_cost"] is not None]
        cheapest = min(priced, key=lambda each: each.means["net_cost"], default=None)
        if len(self.options) == 1:
            yield f"The option {safest.name} {_effect(safest)}."
            return
        both = ", and costs the least" if cheapest is safest and len(priced) == len(self.options) else ""
        yield f"Of the {len(self.options)} options, {safest.name} protects the most{both}. It {_effect(safest)}."
        if cheapest and cheapest is not safest:
            among = "" if len(priced) == len(self.options) else " of those with a premium"
            yield f"The option {cheapest.name} costs the least{among}. It {_effect(cheapest)}."
        for worse, better in ((worse, better) for worse in priced for better in priced):
            is_dearer = worse.means["net_cost"] > better.means["net_cost"]
            if is_dearer and worse.tested("aggregate") > better.tested("aggregate") and not both:
                yield f"The option {worse.name} costs more than {better.name}, and leaves a larger 1-in-{period} year."
                return

    def exhibits(self) -> Iterator[Exhibit]:
        """In order: the programmes side by side, their curves on each basis, and the layers."""
        yield Exhibit(
            "The options side by side" if self.options else "What the programme costs",
            [_side_by_side(each, each is self.gross) for each in self.choices],
            "Each option includes what is bought already. "
            * bool(self.options and self.bought)
            + "Net cost is the premium less any ceding commission, plus reinstatement premium, less recoveries. "
            "Losses and recoveries are means over the simulated years, so they can differ a little from the layers' "
            "expected losses.",
        )
        for basis, name in BASIS_NAMES.items():
            curves = [(each.name, each.curves.filter(basis=basis)) for each in self.choices]
            yield by_return_period(f"Gross and net: the {name}", curves)
        yield Exhibit(
            "Layers",
            [_layer(layer, bool(self.options)) for layer in self.layers.iter_rows(named=True)],
            "A layer exhausts when one event reaches its top or, for an annual cover, when it has paid all it can.",
        )

    def charts(self) -> Iterator[Chart]:
        colours = {each.name: each.colour for each in self.choices}
        curves = pl.concat(
            each.curves.filter(basis="aggregate").select("return_period", "loss", name=pl.lit(each.name))
            for each in self.choices
        )
        encoding = {
            "x": return_periods(),
            "y": dollars("loss", "Loss in the year (AEP)"),
            "color": coloured("name", colours),
            "tooltip": tips(name="Programme", return_period="Years", loss_text="Loss"),
        }
        spec = {"data": data(curves, "loss"), **mark("line", encoding, point=True)}
        yield Chart("Gross and net", "Net is taken event by event, and then ranked.", spec)
        if any(each.means["net_cost"] is not None for each in self.options):
            yield Chart("Net cost against net loss", "Lower and further left is better.", self._trade_off())
        if (bands := self.layers.filter(pl.col("cover") != "rpp")).height:
            across = pl.coalesce("option", pl.lit("As bought") if self.options else "contract_id")
            bands = bands.with_columns(programme=across).with_row_index("order")
            caption = HOW_TO_READ + " What is bought is in every option." * bool(self.options and self.bought)
            is_wide = bands["programme"].n_unique() > 3 or not self.options
            yield Chart("Towers", caption, towers(bands, "programme"), is_wide=is_wide)

    def _trade_off(self) -> Spec:
        period, _ = self.gross.tested("aggregate")
        covered = [each for each in self.choices[1:] if each.means["net_cost"] is not None]
        points = [(each.name, each.means["net_cost"], each.tested("aggregate")[1]) for each in covered]
        around = {"scale": {"zero": False, "padding": 24}}
        encoding = {
            "x": dollars("cost", "Net cost a year") | around,
            "y": dollars("loss", f"Net 1-in-{period} year (AEP)") | around,
            "color": coloured("name", {each.name: each.colour for each in covered}),
            "tooltip": tips(name="Programme", cost_text="Net cost", loss_text="Net loss"),
        }
        frame = pl.DataFrame(points, ["name", "cost", "loss"], orient="row")
        return {"data": data(frame, "cost", "loss"), **mark("circle", encoding, size=180, opacity=1)}


def _effect(choice: Alternative) -> str:
    (period, loss), cost = choice.tested("aggregate"), choice.means["net_cost"]
    price = "" if cost is None else f", at a net cost of {money(cost)} a year"
    if cost is not None and cost < 0:
        price = f", and on average recovers {money(-cost)} a year more than it costs"
    return f"leaves a 1-in-{period} year of {money(loss)}{price}"


def _side_by_side(choice: Alternative, is_gross: bool) -> list[Stated]:
    (period, event), (_, year), means = choice.tested("occurrence"), choice.tested("aggregate"), choice.means
    return [
        Stated("Programme", "No cover" if is_gross else choice.name.replace(_BOUGHT, "As bought"), "text"),
        Stated("Premium", means.get("premium")),
        Stated("Reinstatement premium", means.get("expected_reinstatement_premium")),
        Stated("Recoveries", means.get("ceded_loss")),
        Stated("Net cost", means["net_cost"]),
        Stated("Net mean loss", means["net_loss"]),
        Stated(f"Net 1-in-{period} event", event),
        Stated(f"Net 1-in-{period} year", year),
    ]


def _layer(layer: dict[str, Any], has_options: bool) -> list[Stated]:
    def how_often(name: str, chance: float | None) -> Stated:
        return Stated(name, once_in(0) if chance == 0 else chance and 1 / chance, "years")

    full = layer["full_limit_probability"]
    return [
        Stated("Option", layer["option"] or ("As bought" if has_options else None), "text"),
        Stated("Contract", layer["contract_id"].removeprefix(f"{layer['option']}: "), "text"),
        Stated("Layer", layer_in_words(layer), "text"),
        Stated("Placed", layer["placed"], "percent"),
        how_often("Attaches", layer["attach_probability"]),
        how_often("Exhausts", layer["exhaust_probability"] if full is None else full),
        Stated("Expected loss", layer["expected_loss"]),
        Stated("Premium", layer["premium"]),
        Stated("Reinstatement premium", layer["expected_reinstatement_premium"]),
        Stated("Loss on line", layer["loss_on_line"], "percent"),
        Stated("Rate on line", layer["rate_on_line"], "percent"),
    ]


def buyers(views: Views, book: BookInForce, most: int | None = None) -> list[Buyer]:
    """The buyers with options come first. Within each kind, the largest gross loss comes first."""
    bought, options = views["programme_summary"], views["programme_options"]
    everyone = pl.concat(
        each.sort("gross_loss", descending=True, maintain_order=True)["insurer", "gross_loss"]
        for each in (options, bought)
    )
    found = []
    for name, mean in everyone.unique("insurer", keep="first", maintain_order=True).rows()[:most]:
        curves = views["programme_curves"].filter(insurer=name)
        gross = curves.filter(perspective="gross")
        if gross.is_empty():
            whose = {"segment": name} if name == "industry" else {"segment": "insurer", "name": name}
            gross = views["exceedance_curves"].filter(**whose)
        net = [
            Alternative(_BOUGHT, means, curves.filter(perspective="net"), NET)
            for means in bought.filter(insurer=name).to_dicts()
        ]
        alternatives = [
            Alternative(
                means["option"], means, views["option_curves"].filter(insurer=name, option=means["option"]), colour
            )
            for means, colour in zip(options.filter(insurer=name).to_dicts(), cycle(OPTION_COLOURS))
        ]
        layers = views["priced_layers"].filter(book.holds | pl.col("option").is_not_null(), insurer=name)
        uncovered = Alternative(_GROSS, {"net_loss": mean, "net_cost": 0.0}, gross, GROSS)
        layers = layers.sort(pl.col("option").is_not_null(), maintain_order=True)
        found.append(Buyer(name, uncovered, next(iter(net), None), alternatives, layers))
    return found
