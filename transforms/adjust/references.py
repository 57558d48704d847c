"""How each input stands against the others, as columns for the expectation suites to test.

Each added column is null where all is well, and otherwise holds the detail that the message needs.
"""

from collections.abc import Iterable

import polars as pl

from catre.errors import Finding
from catre.settings import Settings
from catre.settings.inputs import SCHEDULES
from catre.settings.names import INDUSTRY, unknown_among
from catre.transforms.adjust.catalogue import with_event_keys
from catre.transforms.adjust.known import Known, months_lacking
from catre.transforms.adjust.labels import Labels
from catre.transforms.adjust.setting_checks import idle_settings, unknown_names
from catre.transforms.adjust.treaty_references import treaty_references
from catre.transforms.data import Frames


def cross_reference(inputs: Frames, settings: Settings, labels: Labels) -> tuple[Frames, list[Finding]]:
    """Takes labelled inputs. The findings are about settings that name what no input has."""
    known, options = Known.of(inputs, settings, labels), settings.inputs.given()
    referenced = dict(inputs)
    if (events := inputs.get("events")) is not None:
        is_needed = with_event_keys(events, settings).select(pl.col("is_placed") & pl.col("is_in_window")).to_series()
        no_cpi = months_lacking(None if options["events"].price_year else known.cpi, events["date"], is_needed)
        referenced["events"] = events.with_columns(no_cpi=no_cpi)
    if "rates" in inputs:
        referenced["rates"] = inputs["rates"].with_columns(percent=pl.col("value") * options["rates"].scale)
    if (treaties := inputs.get("treaties")) is not None:
        referenced["treaties"] = treaty_references(treaties, known, settings)
    ceding = set() if treaties is None else set(treaties["insurer"].drop_nulls())
    if (retro := inputs.get("retro")) is not None:
        referenced["retro"] = treaty_references(retro, known, settings, name="retro").with_columns(
            unknown_insurer=_unknown(retro["insurers"].to_list(), ceding if treaties is not None else None)
        )
    if (disasters := inputs.get("disasters")) is not None:
        schedules = [inputs[name] for name in SCHEDULES if name in inputs]
        by_peril = any(each["perils"].count() or each["excluded_perils"].count() for each in schedules)
        by_region = any(each["regions"].count() for each in schedules) or known.years_filed is not None
        names = {
            "insurer": {INDUSTRY, *ceding, *known.cedants, *(known.years_filed or [])},
            "peril": known.perils if by_peril else None,
            "region": known.regions if by_region else None,
        }
        referenced["disasters"] = disasters.with_columns(
            _unknown([name and [name] for name in disasters[kind]], own).alias(f"unknown_{kind}")
            for kind, own in names.items()
        )
    return referenced, [*unknown_names(settings, labels, known.regions, known.perils), *idle_settings(inputs, settings)]


def _unknown(lists: Iterable[list[str] | None], known: set[str] | None) -> pl.Series:
    """`known` is None where any name will do."""
    return pl.Series([None if known is None else unknown_among(names, known) for names in lists], dtype=pl.String)
