"""Spares Great Expectations a question that it has already answered in this process.

It takes about 4 ms over each expectation, and a run has nearly a hundred. Most are put to the same few values in
test after test. Every new question still goes to the real thing, and so does any kind but those below.
"""

import copy
import json

import polars as pl

_OF_ONE_COLUMN = {f"expect_column_values_to_{kind}" for kind in ("be_null", "not_be_null", "be_unique", "be_between")}
_PLAIN_OPTIONS = {"column", "min_value", "max_value", "strict_min", "strict_max"}
_MOST_ROWS = 1000


def _question(expectation, frame):
    """All that the answer can depend on, or None where that is not known."""
    options = expectation.get("kwargs", {})
    is_plain = expectation.get("type") in _OF_ONE_COLUMN and options.keys() <= _PLAIN_OPTIONS
    if not is_plain or options.get("column") not in frame.columns or frame.height > _MOST_ROWS:
        return None
    column = frame[options["column"]]
    return json.dumps(expectation), str(column.dtype), repr(column.to_list())


def remembering(validate):
    answers = {}

    def remembered(engine, expectations, arrow):
        frame = pl.read_ipc_stream(arrow)
        questions = [_question(expectation, frame) for expectation in expectations]
        found = {at: answers[question] for at, question in enumerate(questions) if question in answers}
        if new := [at for at in range(len(expectations)) if at not in found]:
            found |= zip(new, validate(engine, [expectations[at] for at in new], arrow), strict=True)
            answers.update((questions[at], found[at]) for at in new if questions[at])
        return copy.deepcopy([found[at] for at in range(len(expectations))])

    return remembered
