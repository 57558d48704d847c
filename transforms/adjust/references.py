"""How each input stands against the others, as columns for the expectation suites to test.

Each added column is null where all is well, and otherwise holds the detail that the message needs.
"""

import polars as pl

from catre.errors import Finding
from catre.settings import Settings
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
    return referenced, [*unknown_names(settings, labels, known.regions, known.perils), *idle_settings(inputs, settings)]
