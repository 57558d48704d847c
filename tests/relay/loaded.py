"""What `tests.forked` loads once, for all the processes that it starts. Polars' threads must not be started here."""

import gc
from importlib import import_module

from catre.flows.warming import warm_up
from catre.warehouse.schema import views

for name in ("catre.cli", "catre.desk.serving", "catre.flows.pipeline", "catre.flows.start", "pandas", "pytest"):
    import_module(name)
warm_up()
views()
gc.freeze()
