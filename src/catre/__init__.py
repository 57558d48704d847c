"""catre prices catastrophe reinsurance: files go in, and a DuckDB warehouse comes out."""

import os

from catre.api import open, price, quote, run, sql
from catre.errors import Refusal

__all__ = ["Refusal", "__version__", "open", "price", "quote", "run", "sql"]
__version__ = "0.3.0"

# Treaty data is confidential. These must be set before Prefect or Great Expectations is imported.
for _name in (
    "PREFECT_SERVER_ANALYTICS_ENABLED",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS",
    "GX_ANALYTICS_ENABLED",
):
    os.environ.setdefault(_name, "false")
os.environ.setdefault("DO_NOT_TRACK", "1")
