"""The layouts of the trade's programs and publishers, as `known.toml` declares them.

Wherever a header is named, `A|B` means A or, failing that, B.
"""

import re
import tomllib
from functools import cache
from importlib.resources import files

from pydantic import BaseModel, ConfigDict

from catre.warehouse.reading.notation.header_keys import all_keys, header_key


class _Declared(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class RowRule(_Declared):
    """Which rows count: those in which any of these columns matches `keep`, in lower case."""

    headers: list[str]
    keep: str
    others: str
    """A description of the rows that are left out."""
    is_firm: bool = False
    """Whether it holds even where a setting names its column."""


class UnpricedTerm(_Declared):
    """A column that catre cannot apply, so it must be empty or hold one of `only`."""

    header: str
    only: list[str] = []
    because: str
    is_warning: bool = False
    if_equal_to_placed: str = ""
    """A warning to give, in place of the refusal, where the cell equals the placed share."""


class CoverCode(_Declared):
    cover: str
    is_unlimited: bool = False
    """With no count of reinstatements and no aggregate limit, it is reinstated free for ever."""
    has_event_terms: bool = False
    """Its limit and retention apply to each event, and its aggregate terms are the layer."""
    passes_over_reinstatements: bool = False


class KnownLayout(_Declared):
    name: str = ""
    inputs: list[str] = []
    about: str = ""
    """For the manual: what the other keys do not say."""
    identified_by: list[str] = []
    ruled_out_by: str = ""
    metadata_line: str = ""
    """The label that identifies a series with no header. Its line holds the series' ids."""
    usual_series: dict[str, str] = {}
    """For an input, the id of the series to read where there are several."""
    columns: dict[str, str] = {}
    """The layout's header for each of our columns. A column that is not listed is found by its synonyms."""
    gives_way: dict[str, str] = {}
    """For each of these columns of ours, a header whose figures, if it has any, are read in that column's place."""
    defaults: dict[str, str] = {}
    in_first_row: dict[str, str] = {}
    """For each of these columns of ours, a header whose first cell holds for every row."""
    harmless: str = ""
    """A pattern of the headers, as lower-case letters and digits, that can be passed over with no warning."""
    rows: list[RowRule] = []
    terms: list[UnpricedTerm] = []
    id_prefix: str = ""
    """A column that, with the event's id, names an event."""
    id_suffix: str = ""
    """A pattern to take off the event's id."""
    ids_are_of_rows: bool = False
    """Each row has an id of its own, so two that look alike are not repeats."""
    percent: list[str] = []
    fractions: list[str] = []
    """Shares that are fractions, whatever their headers say."""
    zero_is_none: list[str] = []
    covers: dict[str, CoverCode] = {}
    other_covers: str = ""
    """Why a code that is not in `covers` is refused. If this is empty, such a code is read as a cover's name."""
    expiry_needs: str = ""
    """A column that must be Y for the expiry to count."""
    lists_reinstatements: bool = False
    scope_file: str = ""
    """Part of the name of a file that would narrow the contracts' scope."""

    def is_harmless(self, header: str) -> bool:
        return bool(self.harmless) and any(re.fullmatch(self.harmless, key) for key in all_keys(header))


PLAIN = KnownLayout()
"""Any other file."""


@cache
def known_layouts() -> list[KnownLayout]:
    declared = tomllib.loads(files(__package__).joinpath("known.toml").read_text(encoding="utf-8"))
    return [KnownLayout(**each) for each in declared["layout"]]


def located(declared: str, headers: list[str]) -> list[int]:
    """Where a declared header is. The exact spelling wins over one with a note of its unit, or in another case.

    >>> located("OccLimit|OccurrenceLimit", ["ReinsType", "Occurrence limit ($m)"])
    [1]
    """
    for spelling in filter(None, declared.split("|")):
        exact = [at for at, header in enumerate(headers) if header == spelling]
        if found := exact or [at for at, header in enumerate(headers) if header_key(spelling) in all_keys(header)]:
            return found
    return []


def recognised(name: str | None, headers: list[str]) -> KnownLayout:
    """The layout of this input, or with None of any input, that has these headers."""
    keys = {key for header in headers for key in all_keys(header)}

    def is_there(declared: str) -> bool:
        return not keys.isdisjoint(map(header_key, declared.split("|")))

    for known in known_layouts():
        is_wanted = known.identified_by and (name is None or name in known.inputs)
        if is_wanted and all(map(is_there, known.identified_by)) and not is_there(known.ruled_out_by):
            return known
    return PLAIN
