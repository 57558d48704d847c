"""Each row of an event loss table's standard deviation, and how far it moves with the event's other rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from catre.errors import FAULTS_KEPT, Fault, Finding, count, some, warning

VENDOR_ROUNDING = 1e-6
"""Vendors write four-byte floats, so an amount this near to the exposure, as a share of it, is the exposure."""
SD_CUT = 0.99
"""An sd that no beta variable can have is cut to this share of the most that one can."""
_AT_THE_BOUND = 1 - 1e-9
"""At the bound a beta's shapes are 0, and a hair inside it they can round to 0."""
_PARTS = ("sd_independent", "sd_correlated")
TAKES_THE_SHARE = "correlated_share_is_set"
_CUT = "sd_is_possible"
_DOUBTS = {
    "sd_is_given_once": "sd stands beside sd_independent or sd_correlated, and was used in their place",
    "sd_has_both_parts": "only one of sd_independent and sd_correlated is given, and the other was taken as 0",
    "sd_parts_have_an_exposure": (
        "sd_independent and sd_correlated have no exposure beside them, so the loss was taken as certain"
    ),
    TAKES_THE_SHARE: (
        "the loss was drawn apart from its event's other rows, which gives the thinnest tail. "
        "Set correlated_share under [inputs.event_losses], to 0 if that is meant"
    ),
}

Doubts = dict[str, list[Any]]
"""For each check that fails: its number of rows, then the first row. A cut sd has its first few rows and their sds."""


def with_exposure_checked(table: pl.DataFrame) -> pl.DataFrame:
    """For the suite: `loss_above_exposure` is null where all is well."""
    is_above = pl.col("loss") > pl.col("exposure") * (1 + VENDOR_ROUNDING)
    return table.with_columns(loss_above_exposure=pl.when(is_above).then(True))


def largest_sd(loss: pl.Expr, exposure: pl.Expr) -> pl.Expr:
    """The sd of a loss that is either nothing or the whole exposure. A beta variable's is always less."""
    return (loss * (exposure - loss)).sqrt()


def with_uncertainty(table: pl.DataFrame, correlated_share: float | None = None) -> pl.DataFrame:
    """From a validated event loss table. Gives each row one `sd` and a `correlated_share`.

    `sd` is 0 where the loss is certain. Elsewhere a beta variable can have it, and the loss is between 0 and the
    exposure. `correlated_share` is the weight, from 0 to 1, of the event's own normal in the row's.
    """
    loss, exposure, sd, given = pl.col("loss"), pl.col("exposure"), pl.col("sd"), pl.col("given_sd")
    independent, correlated = (pl.col(part).fill_null(0) for part in _PARTS)
    parts, is_total = independent + correlated, (loss - exposure).abs() <= VENDOR_ROUNDING * exposure
    most = largest_sd(loss, exposure)
    return table.with_columns(
        loss=pl.when(is_total).then(exposure).otherwise(loss),
        given_sd=sd.fill_null(parts),
        has_one_sd=sd.is_not_null(),
        correlated_share=pl.when(sd.is_null() & (parts > 0))
        .then(correlated / parts)
        .otherwise(float(correlated_share or 0)),
    ).with_columns(
        sd=pl.when(exposure.is_null())
        .then(0.0)
        .when(given >= _AT_THE_BOUND * most)
        .then(SD_CUT * most)
        .otherwise(given)
    )


def doubts_of(table: pl.DataFrame) -> Doubts:
    rows, has_one_sd = with_uncertainty(table), pl.col("has_one_sd")
    parts_given = pl.sum_horizontal(pl.col(_PARTS).is_not_null())
    has_parts = ~has_one_sd & (pl.col("given_sd") > 0)
    flags = rows.select(
        ((pl.col("sd") < pl.col("given_sd")) & pl.col("exposure").is_not_null()).alias(_CUT),
        (has_one_sd & (pl.col("sd") > 0)).alias(TAKES_THE_SHARE),
        sd_is_given_once=has_one_sd & (parts_given > 0),
        sd_has_both_parts=has_parts & (parts_given == 1),
        sd_parts_have_an_exposure=has_parts & pl.col("exposure").is_null(),
    )
    doubts: Doubts = {flag.name: [flag.sum(), rows["row"].filter(flag)[0]] for flag in flags if flag.any()}
    if _CUT in doubts:
        doubts[_CUT][1:] = rows["row", "given_sd", "sd"].filter(flags[_CUT]).head(FAULTS_KEPT).rows()
    return doubts


def uncertainty_findings(doubts: Sequence[tuple[str, Mapping[str, list[Any]]]]) -> list[Finding]:
    """From the doubts of each piece of a model, with its file. Most are true of whole files, so each is one line."""
    findings, files = [], {file: at for at, file in enumerate(dict.fromkeys(file for file, _ in doubts))}
    if cut := [(file, own[_CUT]) for file, own in doubts if _CUT in own]:
        rows = sum(own[0] for _, own in cut)
        message = (
            f"No beta variable has so large an sd, so in {count(rows, 'row')} it was cut to {SD_CUT:.0%} of "
            "√(loss × (exposure − loss))"
        )
        listed = sorted((files[file], row, given, sd, file) for file, own in cut for row, given, sd in own[1:])
        faults = tuple(
            Fault(row, "sd", f"{given:.10g}", f"{message}: here, to {sd:,.6g}.", file)
            for _, row, given, sd, file in listed[:FAULTS_KEPT]
        )
        findings.append(Finding("event_losses", _CUT, "warning", f"{message}.", failing_rows=rows, faults=faults))
    for name, doubt in _DOUBTS.items():
        if flagged := sorted((files[file], own[name][1], own[name][0], file) for file, own in doubts if name in own):
            (_, row, _, file), rows = flagged[0], sum(each[2] for each in flagged)
            named = dict.fromkeys(each[3] for each in flagged)
            message = f"In {count(rows, 'row')}, from {f'{file} ' if len(named) > 1 else ''}row {row}, {doubt}."
            findings.append(Finding("event_losses", name, "warning", message, failing_rows=rows, source=some(named)))
    return findings


def idle_share() -> Finding:
    message = "correlated_share has no effect, since no row has a single sd above 0."
    return warning("event_losses", "settings_have_an_effect", message)
