"""Charts that set the model against history: yearly counts, the choice of family, and burning costs."""

from collections.abc import Iterator

import polars as pl

from catre.reports.chart import (
    ACCENT,
    GREY,
    INK,
    WARM,
    Chart,
    Spec,
    Views,
    coloured,
    data,
    dollars,
    in_words,
    label,
    mark,
    number,
    panels,
    tips,
)
from catre.reports.hazard_findings import IS_UNLIKE_HISTORY, aic_gaps

_MOST_NAMED_CONTRACTS = 20


def history_charts(views: Views) -> Iterator[Chart]:
    if (years := views["yearly_counts"]).height:
        yield _yearly_counts(years)
    if (fits := aic_gaps(views)).height:
        yield _families(fits)
    if (contracts := views["priced_contracts"].drop_nulls(["burning_cost", "expected_loss"])).height:
        yield _burning_costs(contracts)


def _yearly_counts(years: pl.DataFrame) -> Chart:
    colours = {"Events": GREY, "Trend": ACCENT}
    rows = years.with_columns(pl.selectors.float().round(3), left=pl.col("year") - 0.4, right=pl.col("year") + 0.4)
    # A handful of events gives a band so wide that it would flatten the bars.
    ceiling = 2 * pl.max_horizontal("events", "trend_events").max().over("peril")
    rows = rows.with_columns(pl.col("trend_events_high").clip(upper_bound=ceiling))
    colours |= {"In the model": WARM} if years["modelled_events"].count() else {}

    def layer(kind: str, series: str, x: str, y: str, more: Spec, **style: object) -> Spec:
        across = number(x, "", format="d", tickMinStep=1, grid=False) | {"scale": {"zero": False, "nice": False}}
        colour = {"datum": series, "scale": coloured("", colours)["scale"], "legend": {"symbolOpacity": 1}}
        return mark(kind, {"x": across, "y": number(y, "Events", tickMinStep=1), "color": colour} | more, **style)

    details = tips(year="Year", events="Events", trend_events="Trend", modelled_events="In the model")
    layers = [
        layer("rect", "Events", "left", "events", {"x2": {"field": "right"}, "y2": {"datum": 0}, "tooltip": details}),
        layer("area", "Trend", "year", "trend_events_low", {"y2": {"field": "trend_events_high"}}, opacity=0.2),
        layer("line", "Trend", "year", "trend_events", {}),
    ]
    if "In the model" in colours:
        layers.append(layer("line", "In the model", "year", "modelled_events", {}, strokeDash=[5, 4]))
    spec, which = panels(rows, "peril", layers, 160, "xy")
    caption = "The catalogue's events, and their trend with its 90% band."
    if "In the model" in colours:
        caption += " The dashed line is what the model assumes."
    return Chart("Events in each year", caption + which, spec, is_wide=True)


def _families(fits: pl.DataFrame) -> Chart:
    colours = {"Used for prices": ACCENT, "Not used": GREY}
    is_bounded = pl.col("shape") < 0
    rows = fits.select(
        "pool",
        gap=pl.col("gap").clip(lower_bound=0).round(1),
        family=in_words("family"),
        aic=pl.col("aic").round(1).cast(pl.String)
        + pl.when(is_bounded).then(pl.lit(", bounded")).otherwise(pl.lit("")),
        use=pl.when("is_selected").then(pl.lit("Used for prices")).otherwise(pl.lit("Not used")),
    )
    scale = {"type": "sqrt", "domain": [0, 1.9 * max(rows["gap"].to_numpy().max(), 6)], "nice": False}
    ticks = [0, 2, 6, 20, 50, 100, 200, 500, 1000, 10_000]
    position = {
        "x": number("gap", "AIC above the best", values=ticks, labelOverlap=True) | {"scale": scale},
        "y": label("family"),
    }
    by_use = position | {"color": coloured("use", colours)}
    layers = [
        mark("bar", by_use, height=3),
        mark(
            "circle", by_use | {"tooltip": tips(family="Family", aic="AIC", gap="Above the best")}, size=90, opacity=1
        ),
        mark("text", position | {"text": label("aic")}, align="left", dx=9, color=INK, fontSize=11),
    ]
    spec, which = panels(rows, "pool", layers, 96, "x")
    caption = (
        "Each family that converged, with its AIC. Lower is better: a gap under 2 says little, and one over 6 is a "
        'poor fit. The setting "best" never takes the plain lognormal, or a bounded generalized Pareto.'
    )
    return Chart("Severity: the families compared", caption + which, spec, is_wide=True)


def _burning_costs(contracts: pl.DataFrame) -> Chart:
    colours = {"Burning cost": INK, "Burning cost that the model cannot explain": WARM}
    usual, unlikely = colours
    colours = colours if contracts.filter(IS_UNLIKE_HISTORY).height else {usual: INK}
    rows = contracts.select(
        "contract_id",
        "expected_loss",
        "burning_cost",
        low="expected_loss_low",
        high="expected_loss_high",
        chance="burning_cost_p_value",
        verdict=pl.when(IS_UNLIKE_HISTORY).then(pl.lit(unlikely)).otherwise(pl.lit(usual)),
    ).sort("verdict", "expected_loss", "contract_id")
    details = tips(
        contract_id="Contract",
        expected_loss_text="Expected loss",
        burning_cost_text="Burning cost",
        chance="Chance of as much",
    )
    if rows.height <= _MOST_NAMED_CONTRACTS:
        colours = {"Expected loss": ACCENT} | colours
        layers, caption = _by_name(rows, colours, details)
    else:
        layers, caption = _scattered(rows, colours, details)
        rows = rows.drop("low", "high")
    spec: Spec = {"data": data(rows, "expected_loss", "burning_cost"), "layer": layers}
    if rows.height <= _MOST_NAMED_CONTRACTS:
        spec |= {"width": 820, "height": {"step": 26}}
    caption = (
        f"A burning cost is what the contract would have paid in a year, on average, over the catalogue. {caption}"
    )
    return Chart("Burning cost against the model", caption, spec, is_wide=True)


def _by_name(rows: pl.DataFrame, colours: dict[str, str], details: list[Spec]) -> tuple[list[Spec], str]:
    order = rows.sort("expected_loss", descending=True, maintain_order=True)["contract_id"].to_list()

    def at(amount: str) -> Spec:
        return {"x": dollars(amount, "Loss a year"), "y": label("contract_id", sort=order), "tooltip": details}

    verdict = coloured("verdict", colours)
    layers = [
        mark("circle", at("expected_loss") | {"color": {"datum": "Expected loss"}}, size=110, opacity=1),
        mark("point", at("burning_cost") | {"color": verdict}, shape="diamond", filled=True, size=90, opacity=1),
    ]
    if not rows["high"].count():
        return layers, ""
    band = mark("bar", at("low") | {"x2": {"field": "high"}}, color=ACCENT, opacity=0.2, height=12)
    return [band, *layers], "The band is the expected loss's 90% interval."


def _scattered(rows: pl.DataFrame, colours: dict[str, str], details: list[Spec]) -> tuple[list[Spec], str]:
    top = float(rows["expected_loss", "burning_cost"].to_numpy().max())
    scale = {"scale": {"type": "sqrt", "domain": [0, top]}}
    x, y = dollars("expected_loss", "Expected loss") | scale, dollars("burning_cost", "Burning cost") | scale
    diagonal = {"values": [{"expected_loss": end, "burning_cost": end} for end in (0, top)]}
    verdict = coloured("verdict", colours) | ({} if len(colours) > 1 else {"legend": None})
    layers = [
        {"data": diagonal, **mark("line", {"x": x, "y": y}, color=ACCENT, strokeWidth=1.2)},
        mark("circle", {"x": x, "y": y, "color": verdict, "tooltip": details}, size=28, opacity=0.6),
    ]
    return layers, "Each dot is a contract. Above the line, history cost more than the model expects."
