"""Charts of capital, of the layering envelope and of the bond mix."""

from collections.abc import Iterator

import polars as pl

from catre.reports.chart import INK, Chart, Views, chosen, data, dollars, label, mark, number, tips
from catre.reports.in_force import RULE_NAMES, programmes_in_force

_MOST_BARS = 15
_POINTS_A_LINE = 40


def capital_charts(views: Views) -> Iterator[Chart]:
    if (allocation := views["capital_allocation"]).is_empty():
        return
    size = pl.col("assets").mean().over("segment", "name")
    rows = (
        allocation.with_columns(order=pl.struct(-size, "name").rank("dense").over("segment"))
        .filter(pl.col("order") <= _MOST_BARS)
        .select("rule", "segment", "name", "order", "assets", "technical_premium", "assets_se")
        .with_columns(
            pl.col("rule").replace({rule: name for rule, (name, _) in RULE_NAMES.items()}),
            low=pl.col("assets") - 1.96 * pl.col("assets_se"),
            high=pl.col("assets") + 1.96 * pl.col("assets_se"),
        )
    )
    across = {
        "x": label("name", sort={"field": "order", "op": "min"}, axis={"labelAngle": -30}),
        "xOffset": label("rule"),
    }
    tooltip = tips(name="Name", rule="Rule", assets_text="Assets", technical_premium_text="Technical premium")
    layers = [
        mark("bar", across | {"y": dollars("assets", "Assets allocated"), "color": label("rule"), "tooltip": tooltip}),
        mark("rule", across | {"y": dollars("low", "Assets allocated"), "y2": {"field": "high"}}, color=INK),
    ]
    counts = dict(allocation.group_by("segment").agg(pl.col("name").n_unique()).rows())
    segments = sorted(("insurer", "contract", "region", "peril"), key=lambda segment: counts[segment] == 1)
    caption = f"Under each rule, for at most the {_MOST_BARS} largest. Whiskers are the simulation's 95% error."
    spec = {"data": data(rows, "assets", "technical_premium"), **chosen("segment"), "layer": layers}
    yield Chart("Who uses the assets", caption, spec, segments, is_wide=True)


def layering_charts(views: Views) -> Iterator[Chart]:
    if (bands := programmes_in_force(views, "optimal_layers")).is_empty():
        return
    insurer, top = bands.top_k(1, by="exhaustion")["insurer", "exhaustion"].row(0)
    bands, costs = bands.filter(insurer=insurer), views["provider_costs"]
    steps = pl.DataFrame({"step": [step / _POINTS_A_LINE for step in range(_POINTS_A_LINE + 1)]})
    cost = pl.col("b") + pl.col("k") * (pl.col("height") / pl.col("unit")) ** pl.col("power")

    def along(frame: pl.DataFrame, part: str) -> pl.DataFrame:
        height = pl.col("attachment") + pl.col("step") * (pl.col("exhaustion") - pl.col("attachment"))
        points = frame.join(steps, how="cross").with_columns(height=height)
        return points.select("scenario", "provider", "height", "attachment", cost=cost, part=pl.lit(part))

    envelope = along(bands.join(costs, on=["scenario", "provider"]), "envelope")
    lines = along(costs.with_columns(attachment=0.0, exhaustion=top), "line")
    height = number("cost", "Cost, as a share of the cover", format="~%")
    height["scale"] = {"domain": [0, 1.6 * envelope["cost"].to_numpy().max() or 1]}
    encoding = {
        "x": dollars("height", "Height in the programme"),
        "y": height,
        "color": label("provider"),
        "detail": label("attachment"),
    }
    layers = [
        {"transform": [{"filter": f"datum.part === '{part}'"}], **mark("line", encoding, clip=True, **style)}
        for part, style in (("line", {"strokeWidth": 1, "strokeDash": [4, 3]}), ("envelope", {"strokeWidth": 4}))
    ]
    caption = f"Each provider's cost over expected loss. The thick lower edge is the best programme for {insurer}."
    spec = {"data": data(pl.concat([lines, envelope])), **chosen("scenario"), "layer": layers}
    yield Chart(
        "Who is cheapest at each height",
        caption,
        spec,
        costs["scenario"].unique(maintain_order=True).to_list(),
        is_wide=True,
    )


def collateral_charts(views: Views) -> Iterator[Chart]:
    if (mix := views["collateral_mix"]).is_empty():
        return
    largest = mix.sort("largest_loss", descending=True).head(2 * _MOST_BARS)
    rows = largest.rename({"reinsurance_limit": "limit from the pool", "bond_principal": "bond"}).unpivot(
        ["limit from the pool", "bond"], index="buyer", variable_name="source", value_name="amount"
    )
    encoding = {
        "y": label("buyer", sort=None),
        "x": dollars("amount", "Cover for one buyer"),
        "color": label("source"),
        "tooltip": tips(buyer="Buyer", source="From", amount_text="Amount"),
    }
    caption = "A limit is a claim on a pool that can fall short, so it may exceed the loss. A bond always pays."
    if (largest["reinsurance_limit"] + largest["bond_principal"] == 0).any():
        caption += " For a buyer with no bar, no cover is worth its cost."
    which = f" The {largest.height} largest buyers are shown." if largest.height < mix.height else ""
    spec = {"data": data(rows, "amount"), "height": {"step": 18 if largest.height > 4 else 40}, **mark("bar", encoding)}
    yield Chart("The best mix of pool and bonds", caption + which, spec, is_wide=True)
