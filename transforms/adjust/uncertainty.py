"""Each row of an event loss table's standard deviation, and how far it moves with the event's other rows."""

import polars as pl

from catre.errors import FAULTS_KEPT, Fault, Finding, count, some, warning
from catre.settings.inputs import Input

VENDOR_ROUNDING = 1e-6
"""Vendors write four-byte floats, so an amount this near to the exposure, as a share of it, is the exposure."""
SD_CUT = 0.99
"""An sd that no beta variable can have is cut to this share of the most that one can."""
_AT_THE_BOUND = 1 - 1e-9
"""At the bound a beta's shapes are 0, and a hair inside it they can round to 0."""
_PARTS = ("sd_independent", "sd_correlated")


def is_above_exposure(loss: pl.Expr, exposure: pl.Expr) -> pl.Expr:
    return loss > exposure * (1 + VENDOR_ROUNDING)


def largest_sd(loss: pl.Expr, exposure: pl.Expr) -> pl.Expr:
    """That of a loss which is either nothing or the whole exposure. A beta variable's is always less."""
    return (loss * (exposure - loss)).sqrt()


def with_uncertainty(table: pl.DataFrame, options: Input, findings: list[Finding]) -> pl.DataFrame:
    """From a validated event loss table. Gives each event one rate, and each row one `sd` and a `correlated_share`.

    `sd` is 0 where the loss is certain. Elsewhere a beta variable can have it, and the loss is between 0 and the
    exposure. `correlated_share` is the weight, from 0 to 1, of the event's own normal in the row's.
    """
    loss, exposure, sd, given = pl.col("loss"), pl.col("exposure"), pl.col("sd"), pl.col("given_sd")
    independent, correlated = (pl.col(part).fill_null(0) for part in _PARTS)
    parts, is_total = independent + correlated, (loss - exposure).abs() <= VENDOR_ROUNDING * exposure
    most = largest_sd(loss, exposure)
    rows = table.with_columns(
        # Validation lets an event's rows differ in its rate by a vendor's rounding.
        pl.col("rate").first().over("event_id"),
        loss=pl.when(is_total).then(exposure).otherwise(loss),
        given_sd=sd.fill_null(parts),
        has_one_sd=sd.is_not_null(),
        correlated_share=pl.when(sd.is_null() & (parts > 0))
        .then(correlated / parts)
        .otherwise(float(options.correlated_share or 0)),
    ).with_columns(
        sd=pl.when(exposure.is_null())
        .then(0.0)
        .when(given >= _AT_THE_BOUND * most)
        .then(SD_CUT * most)
        .otherwise(given)
    )
    findings += _cut(rows) + _parts_unused(rows) + _share_findings(rows, options)
    return rows.drop("given_sd", "has_one_sd", *_PARTS)


def _cut(rows: pl.DataFrame) -> list[Finding]:
    cut = rows.filter((pl.col("sd") < pl.col("given_sd")) & pl.col("exposure").is_not_null())
    if cut.is_empty():
        return []
    message = (
        f"No beta variable has so large an sd, so in {count(cut.height, 'row')} it was cut to {SD_CUT:.0%} of "
        "√(loss × (exposure − loss))"
    )
    faults = tuple(
        Fault(row, "sd", f"{given:.10g}", f"{message}: here, to {sd:,.6g}.", file)
        for row, file, given, sd in cut.head(FAULTS_KEPT)["row", "file", "given_sd", "sd"].rows()
    )
    return [Finding("event_losses", "sd_is_possible", "warning", f"{message}.", failing_rows=cut.height, faults=faults)]


def _parts_unused(rows: pl.DataFrame) -> list[Finding]:
    parts_given = pl.sum_horizontal(pl.col(_PARTS).is_not_null())
    has_parts = ~pl.col("has_one_sd") & (pl.col("given_sd") > 0)
    doubts = {
        "sd_is_given_once": (
            pl.col("has_one_sd") & (parts_given > 0),
            "sd stands beside sd_independent or sd_correlated, and was used in their place",
        ),
        "sd_has_both_parts": (
            has_parts & (parts_given == 1),
            "only one of sd_independent and sd_correlated is given, and the other was taken as 0",
        ),
        "sd_parts_have_an_exposure": (
            has_parts & pl.col("exposure").is_null(),
            "sd_independent and sd_correlated have no exposure beside them, so the loss was taken as certain",
        ),
    }
    return [finding for name, (flag, doubt) in doubts.items() for finding in _warned(rows, flag, name, doubt)]


def _share_findings(rows: pl.DataFrame, options: Input) -> list[Finding]:
    is_uncertain = pl.col("sd") > 0
    takes_the_share = is_uncertain & pl.col("has_one_sd")
    if rows.select(takes_the_share.any()).item():
        doubt = (
            "the loss was drawn apart from its event's other rows, which gives the thinnest tail. "
            "Set correlated_share under [inputs.event_losses], to 0 if that is meant"
        )
        has_company = takes_the_share & (is_uncertain.sum().over("event_id") > 1)
        return _warned(rows, has_company, "correlated_share_is_set", doubt) if options.correlated_share is None else []
    if options.correlated_share is None:
        return []
    message = "correlated_share has no effect, since no row has a single sd above 0."
    return [warning("event_losses", "settings_have_an_effect", message)]


def _warned(rows: pl.DataFrame, is_flagged: pl.Expr, name: str, doubt: str) -> list[Finding]:
    """One line, not one for each row, since these are true of whole files."""
    flagged = rows.select(pl.col("file", "row").filter(is_flagged))
    if flagged.is_empty():
        return []
    file, row = flagged.row(0)
    files = flagged["file"].unique(maintain_order=True)
    message = f"In {count(flagged.height, 'row')}, from {f'{file} ' if len(files) > 1 else ''}row {row}, {doubt}."
    return [Finding("event_losses", name, "warning", message, failing_rows=flagged.height, source=some(files))]
