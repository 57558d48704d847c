"""How each treaty stands against the other inputs and contracts, as columns for the suite to test.

Each added column is null where all is well, and otherwise holds the detail that the message needs.
"""

from collections.abc import Iterable

import polars as pl

from catre.settings import Settings
from catre.settings.names import INDUSTRY, hint, name_key, unknown_among
from catre.transforms.adjust.inuring import inuring_faults
from catre.transforms.adjust.known import Known, months_lacking
from catre.transforms.adjust.link_faults import link_faults
from catre.transforms.adjust.renewals import unknown_renewals
from catre.transforms.adjust.shares import filing_year
from catre.transforms.adjust.treaty_terms import THE_BOOK
from catre.transforms.covers import COVERS


def treaty_references(
    treaties: pl.DataFrame, known: Known, settings: Settings, book: pl.DataFrame | None = None, name: str = "treaties"
) -> pl.DataFrame:
    """Takes labelled treaties. With a `book`, they are candidates for it, in money of their own inception."""
    options = settings.inputs.given()[name]
    inception, cpi = treaties["inception"], None if options.price_year and book is None else known.cpi
    return treaties.with_columns(
        *_share_columns(treaties, known, book is not None),
        *inuring_faults(treaties, book),
        *link_faults(treaties, book),
        unknown_renewals(treaties, book),
        no_cpi=months_lacking(cpi, inception, inception.is_not_null()),
        no_rate=months_lacking(known.rates, inception, treaties["premium"].is_not_null()),
        unknown_region=_text(unknown_among(names, known.regions) for names in treaties["regions"].to_list()),
        unknown_peril=_text(unknown_among(names, known.perils) for names in treaties["perils"].to_list()),
        unknown_exclusion=_text(unknown_among(names, known.perils) for names in treaties["excluded_perils"].to_list()),
        unknown_provider=_text(_unknown_provider(name, settings) for name in treaties["provider"]),
        unknown_cover=_text(None if name in COVERS else ", ".join(COVERS) for name in treaties["cover"]),
    )


def _text(values: Iterable[str | None]) -> pl.Series:
    return pl.Series(list(values), dtype=pl.String)


def _unknown_provider(name: str | None, settings: Settings) -> str | None:
    known = [provider.name for provider in settings.layering.provider] if settings.layering else []
    return hint(name, known).strip() if name and known and name_key(name) not in map(name_key, known) else None


def _share_columns(treaties: pl.DataFrame, known: Known, is_quote: bool) -> list[pl.Series]:
    cedants, filed = known.cedants, known.years_filed
    has_industry_losses = not cedants or INDUSTRY in cedants
    no_shares: list[str | None] = []
    old_shares: list[str | None] = []
    for insurer, inception in treaties["insurer", "inception"].rows():
        problem = old = None
        if insurer in (None, INDUSTRY, THE_BOOK) or insurer in cedants:
            pass
        elif not has_industry_losses:
            problem = (
                f"The loss table has no losses of its own, and none of the industry.{hint(insurer, sorted(cedants))}"
            )
        elif filed is None:
            problem = (
                f"There is no premiums input. Add one, or write industry.{hint(insurer, sorted(cedants | {INDUSTRY}))}"
            )
        elif insurer not in filed:
            problem = f"It is not in premiums.{hint(insurer, sorted({*filed, *cedants}))}"
        elif not filed[insurer]:
            problem = "It is in premiums only for years that lack most of the market. Add their rows for industry."
        elif inception and (year := filing_year(filed[insurer], inception.year)) != inception.year:
            problem = None if year else f"Its first year in premiums is {filed[insurer][0]}, after this inception."
            old = str(year) if year else None
        if problem and is_quote and cedants:
            problem += " To quote on the insurer's own loss table, give it with --losses."
        no_shares.append(problem)
        old_shares.append(old)
    return [_text(no_shares).alias("no_shares"), _text(old_shares).alias("old_shares")]
