"""The process in which Great Expectations runs. It answers requests on its input until that is closed.

Its import takes seconds of pure Python, so it runs beside a run's other work rather than before it. This file is
started as a script, and imports nothing of catre.
"""

import gc
import importlib
import logging
import os
import pickle
import sys
import warnings
from functools import cache
from types import ModuleType
from typing import Any

_POSITION = "catre_position"
_VERDICT_ALONE = {"result_format": "BOOLEAN_ONLY"}
_WITH_ROWS = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
_SHORT_CUT_TRIED_ON = ("1.25.",)
"""`_take_short_cuts` reaches into Great Expectations. Any other version checks the same things more slowly."""
_configurations: dict[int, tuple[object, dict[str, Any], object]] = {}


class _ImportedOnUse(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def _keep_configurations(expectation_type: Any) -> None:
    """An expectation writes out its configuration a hundred times over, which is two fifths of the time of a check."""
    write = expectation_type.configuration.fget

    def configuration(expectation: object) -> object:
        kept = _configurations.get(id(expectation))
        if kept is None or kept[1] != vars(expectation):
            kept = _configurations[id(expectation)] = expectation, dict(vars(expectation)), write(expectation)
        return kept[2]

    expectation_type.configuration = property(configuration)


def _keep_ids(id_type: Any) -> None:
    """Each metric hashes the same few names again, which is a sixth of the time of a check."""
    to_id = id_type.to_id
    of_names = cache(lambda kind, *items: to_id(kind(items)))

    def kept_id(kwargs: dict[str, object], *options: object, **named: object) -> object:
        if options or named or not all(value is None or type(value) is str for value in kwargs.values()):
            return to_id(kwargs, *options, **named)
        return of_names(type(kwargs), *kwargs.items())

    id_type.to_id = kept_id


def _take_short_cuts() -> None:
    from great_expectations.core.id_dict import IDDict
    from great_expectations.execution_engine import pandas_execution_engine
    from great_expectations.expectations.expectation import Expectation

    _keep_configurations(Expectation)
    _keep_ids(IDDict)
    pandas_execution_engine.HASH_THRESHOLD = 0  # It would hash every cell, for a fingerprint that nothing reads.


def _batches() -> Any:
    # A third of Great Expectations' import goes on these. It runs without SQLAlchemy, and few checks use the others.
    stand_ins: dict[str, Any] = {name: _ImportedOnUse(name) for name in ("altair", "scipy.stats")}
    stand_ins["sqlalchemy"] = None
    sys.modules.update(stand_ins)
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    if gx.__version__.startswith(_SHORT_CUT_TRIED_ON):
        _take_short_cuts()
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    return (
        context.data_sources.add_pandas("catre")
        .add_dataframe_asset("frame")
        .add_batch_definition_whole_dataframe("all")
    )


def _outcome(result: Any) -> dict[str, Any]:
    for failure in (result.exception_info, *result.exception_info.values()):
        if hasattr(failure, "get") and failure.get("raised_exception"):
            return {"error": failure["exception_message"]}
    if result.success:
        return {}
    return {
        "failing": result.result.get("unexpected_index_list") or [],
        "observed": str(result.result.get("observed_value")),
    }


def _validate(batches: Any, expectations: list[dict[str, Any]], arrow: bytes) -> list[dict[str, Any]]:
    """An outcome for each expectation, which is empty where it is met.

    Otherwise the outcome has `error`, if it could not be checked, or else the `failing` rows and the `observed` value.
    """
    import pyarrow
    from great_expectations import ExpectationSuite
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    outcomes: dict[int, dict[str, Any]] = {}
    loaded = {}
    for position, written in enumerate(expectations):
        try:
            numbered: dict[str, Any] = {"kwargs": {}, **written, "meta": {_POSITION: position}, "id": None}
            loaded[position] = ExpectationConfiguration(**numbered).to_domain_obj()
        except Exception as error:  # Great Expectations raises many kinds for a faulty definition.
            outcomes[position] = {"error": str(error.__cause__ or error)}
    batch = batches.get_batch({"dataframe": pyarrow.ipc.open_stream(arrow).read_all().to_pandas(date_as_object=False)})
    # A verdict alone takes half the time, and nearly every expectation is met.
    verdicts = batch.validate(ExpectationSuite("catre", list(loaded.values())), result_format=_VERDICT_ALONE).results
    outcomes |= {each.expectation_config.meta[_POSITION]: {} for each in verdicts if not _outcome(each)}
    # That leaves the failures, and the second of two that differ only in severity or name, which a suite drops.
    for position in loaded.keys() - outcomes.keys():
        outcomes[position] = _outcome(batch.validate(loaded[position], result_format=_WITH_ROWS))
    _configurations.clear()
    return [outcomes[position] for position in range(len(expectations))]


def main() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    logging.disable()
    warnings.simplefilter("ignore")
    gc.disable()
    batches = _batches()
    gc.freeze()
    gc.enable()
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        pickle.dump(_validate(batches, *pickle.load(sys.stdin.buffer)), replies)
        replies.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
