"""One pass over a model's pieces, which gives its events. Only one piece's rows are held at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal
from catre.settings.inputs import Input
from catre.settings.names import ALL_PERILS
from catre.transforms.adjust.labels import Labels, recoded
from catre.transforms.data import Flags, Frames, Ints, categories
from catre.transforms.tables.calendar import Calendar, recurrence_findings
from catre.transforms.tables.event_ids import EventIds, joined_perils, with_room
from catre.transforms.tables.occurrences import MOST_EVENTS, Numbering, occurrence_keys, occurrences_of, parts_of
from catre.transforms.tables.pieces import Piece
from catre.transforms.tables.uncertainty import TAKES_THE_SHARE, idle_share, uncertainty_findings, with_uncertainty


@dataclass
class Struck:
    """Which events each piece has, by peril."""

    labels: Labels
    ids: EventIds = field(default_factory=EventIds)
    events: list[dict[str, Ints]] = field(default_factory=list)
    """For each piece and peril, the numbers that `ids` gave."""

    def add(self, rows: pl.DataFrame) -> tuple[Ints, dict[str, Flags]]:
        """Gives the number of each row's event, and the rows of each peril."""
        event, peril = self.ids.numbers(rows["event_id"]), recoded(rows["peril"], self.labels.peril, ALL_PERILS)
        codes = peril.to_physical().to_numpy()
        of_perils = {name: is_own for at, name in enumerate(categories(peril)) if (is_own := codes == at).any()}
        self.events.append({name: _distinct(event[is_own]) for name, is_own in of_perils.items()})
        return event, of_perils

    def perils(self) -> pl.Series:
        events, has_peril = len(self.ids.names()), dict[str, Flags]()
        for own in self.events:
            for peril, numbers in own.items():
                has_peril.setdefault(peril, np.zeros(events, dtype=bool))[numbers] = True
        return joined_perils(has_peril, events)


def _distinct(numbers: Ints) -> Ints:
    """Drops repeats, so that memory follows a table's events and not its rows. A short list is left as it is."""
    if 4 * len(numbers) < (last := int(numbers.max())):
        return numbers
    is_met = np.zeros(last + 1, dtype=bool)
    is_met[numbers] = True
    return np.flatnonzero(is_met).astype(np.int32)


def survey_events(
    pieces: Sequence[Piece], sections: Sequence[Input], struck: Struck, findings: list[Finding]
) -> pl.DataFrame:
    """Each event's `event_id`, largest `rate` and `perils`, in the order of `struck.ids`."""
    rate, uncertain = np.zeros(0), np.zeros(0, dtype=np.int64)
    taking = {piece.section for piece in pieces if TAKES_THE_SHARE in piece.outline.doubts}
    unset = {section for section in taking if sections[section].correlated_share is None}
    apart: dict[int, tuple[Ints, Ints]] = {}
    for at, piece in enumerate(pieces):
        rows = piece.rows() if unset else piece.rows("event_id", "rate", "peril")
        event, _ = struck.add(rows)
        np.maximum.at(rate := with_room(rate, event), event, rows["rate"].to_numpy())
        if unset and "sd" in rows.columns:
            rows = with_uncertainty(rows)
            is_uncertain = (rows["sd"] > 0).to_numpy()
            np.add.at(uncertain := with_room(uncertain, event), event, is_uncertain.astype(np.int64))
            if piece.section in unset:
                takes = is_uncertain & rows["has_one_sd"].to_numpy()
                apart[at] = event[takes], rows["row"].to_numpy()[takes]
    doubts = [
        {name: each for name, each in piece.outline.doubts.items() if name != TAKES_THE_SHARE} for piece in pieces
    ]
    for at, (event, row) in apart.items():
        if len(with_company := row[uncertain[event] > 1]):
            doubts[at][TAKES_THE_SHARE] = [len(with_company), int(with_company[0])]
    findings += uncertainty_findings([(piece.file, own) for piece, own in zip(pieces, doubts, strict=True)])
    if not taking and any(sections[piece.section].correlated_share is not None for piece in pieces):
        findings.append(idle_share())
    names = struck.ids.names()
    return pl.DataFrame([names, pl.Series("rate", rate[: len(names)]), struck.perils()])


def survey_periods(pieces: Sequence[Piece], calendar: Calendar, struck: Struck, findings: list[Finding]) -> Frames:
    """`events` is the timeline, and `keys` has each distinct `key` in the order met, with its `occurrence`.

    Their events are numbered as the ids are when they are sorted.
    """
    numbering, first, has_peril = Numbering(), np.zeros(0, dtype=np.int64), dict[str, Flags]()
    files: dict[tuple[int, str], int] = {}
    for piece in pieces:
        rows = calendar.in_samples(piece.rows("period", "sample_id", "event_id", "month", "day", "peril"))
        event, of_perils = struck.add(rows)
        numbers = numbering.numbers(occurrence_keys(rows, calendar.year, event))
        # Events on one day go in the order that the files first have them.
        place = rows["row"].to_numpy() + np.int64(files.setdefault((piece.section, piece.file), len(files)) << 32)
        np.minimum.at(first := with_room(first, numbers, np.iinfo(np.int64).max), numbers, place)
        for peril, is_own in of_perils.items():
            has_peril[peril] = with_room(has_peril.get(peril, np.zeros(0, dtype=bool)), numbers)
            has_peril[peril][numbers[is_own]] = True
    if len(struck.ids.names()) > MOST_EVENTS:
        raise Refusal(f"it has more event ids than catre's limit of {MOST_EVENTS:,}.", "period_losses")
    order = np.argsort(first[: len(numbering.keys)], kind="stable")
    parts, names = parts_of(numbering.keys[order]), struck.ids.names()
    keys = occurrence_keys(parts, pl.col("year"), (names.rank("ordinal") - 1).to_numpy()[parts["event"].to_numpy()])
    events, occurrence, recurrences = occurrences_of(keys, all(piece.outline.is_ord for piece in pieces))
    findings += recurrence_findings(recurrences)
    of_numbers, of_occurrences = np.empty_like(occurrence), {}
    of_numbers[order] = occurrence
    for peril, flags in has_peril.items():
        of_occurrences[peril] = np.zeros(events.height, dtype=bool)
        of_occurrences[peril][of_numbers[np.flatnonzero(flags)]] = True
    return {
        "events": events.with_columns(joined_perils(of_occurrences, events.height)),
        "keys": pl.DataFrame({"key": keys, "occurrence": occurrence}),
    }
