"""Runs a suite with Great Expectations."""

import polars as pl

from catre.errors import Finding
from catre.expectations.engine_client import engine
from catre.expectations.results import expectation_name, finding_of
from catre.expectations.suites import Suite
from catre.warehouse.reading.cells import Cells


def run_suite(suite: Suite, frame: pl.DataFrame, cells: Cells | None = None) -> list[Finding]:
    """With `cells`, a fault shows the value and the header as the file has them."""
    named = str([expectation.get("kwargs") for expectation in suite.expectations])
    columns = [name for name in frame.columns if repr(name) in named or not suite.is_shipped] or frame.columns[:1]
    arrow = frame.select(columns).write_ipc_stream(None, compat_level=pl.CompatLevel.oldest()).getvalue()
    findings = []
    for written, outcome in zip(suite.expectations, engine().validate(suite.expectations, arrow), strict=True):
        if "error" in outcome:
            name = expectation_name(written)
            message = f"{name} could not be checked: {' '.join(outcome['error'].split())}"
            findings.append(Finding(suite.subject, name, "critical", message, source=suite.origin))
        else:
            findings.append(finding_of(suite, written, frame, cells, outcome.get("failing"), outcome.get("observed")))
    return findings
