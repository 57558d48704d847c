"""A buyer's alternatives: the ids under which they are published, and the contracts that make up each programme."""

from collections import defaultdict
from collections.abc import Callable

import polars as pl


def with_option_ids(treaties: pl.DataFrame) -> pl.DataFrame:
    """An id that two options use, or an option and a contract of another inception, becomes `OPTION: ID`. So does
    the name of a limit group.

    An id on rows of one inception with and without an option stays, to be refused: a cell may have been left empty.
    """
    contract, group = _naming(treaties, "contract_id"), _naming(treaties, "limit_group")
    options, text = treaties["option"], pl.String
    return treaties.with_columns(
        contract_id=pl.Series(list(map(contract, treaties["contract_id"], options)), dtype=text),
        protects=pl.Series(list(map(contract, treaties["protects"], options)), dtype=text),
        limit_group=pl.Series(list(map(group, treaties["limit_group"], options)), dtype=text),
        net_of=pl.Series(
            [
                below and [contract(name, option) for name in below]
                for below, option in treaties["net_of", "option"].rows()
            ],
            dtype=pl.List(text),
        ),
    )


def _naming(treaties: pl.DataFrame, column: str) -> Callable[[str | None, str | None], str | None]:
    users: dict[str | None, dict[str | None, object]] = defaultdict(dict)
    for name, option, inception in treaties[column, "option", "inception"].rows():
        users[name][option] = inception

    def published(name: str | None, option: str | None) -> str | None:
        own = users[name]
        is_shared = len(own.keys() - {None}) > 1 or len(set(own.values())) > 1
        return f"{option}: {name}" if name and option and option in own and is_shared else name

    return published


def option_programmes(layers: pl.DataFrame) -> dict[tuple[str, str], list[int]]:
    """By insurer and option, the positions of its contracts, and of those bought that are in force as it starts."""
    contracts = layers.filter(pl.col("contract_id").is_first_distinct()).with_row_index("at")
    programmes = {}
    for (insurer, option), own in contracts.drop_nulls("option").group_by("insurer", "option", maintain_order=True):
        first = pl.lit(own["inception"].min())
        is_beside = pl.col("option").is_null() & first.is_between("inception", "end", closed="left")
        programmes[str(insurer), str(option)] = sorted(
            [*own["at"], *contracts.filter(is_beside, insurer=insurer)["at"]]
        )
    return programmes
