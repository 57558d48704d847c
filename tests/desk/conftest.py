"""One small book, and one desk over it, for all of these tests."""

import re
from contextlib import contextmanager

import httpx
import pytest

import catre
from tests.forked import MAIN, started
from tests.workspaces import make

MARKUP = "<img src=x onerror=alert(1)> & Co"
SETTINGS = "[simulation]\nyears = 4000\n"
TREATIES = f"""\
contract_id,insurer,inception,cover,retention,limit,premium,reinstatements,written
A,Acme,2026-01-01,occurrence,20m,20m,5m,1,10%
A,Acme,2026-01-01,occurrence,40m,60m,7m,1,20%
<b>B</b>,{MARKUP},2026-01-01,occurrence,10m,40m,6m,2,50%
"""


def event_table(scale, insurer=None):
    """Its rows, with a header unless they are one insurer's among several."""
    rows = [f"{n},{0.4 / n**1.5:.5f},{scale * n * 1e6:.0f}" + (f",{insurer}" if insurer else "") for n in range(1, 31)]
    return ("" if insurer else "event_id,rate,loss\n") + "\n".join(rows) + "\n"


LOSSES = "event_id,rate,loss,insurer\n" + event_table(5, "Acme") + event_table(2, MARKUP) + event_table(90, "industry")


@contextmanager
def serving(workspace):
    """A client with the token. Its `address` is the one that was printed."""
    with started(workspace, MAIN, "desk", "--no-browser", "--port", 0) as process:
        try:
            found = re.search(r"(http://127\.0\.0\.1:\d+)/\?token=(\S+)", process.stdout.readline())
            headers = {"Authorization": f"Bearer {found[2]}"}
            with httpx.Client(base_url=found[1], headers=headers, timeout=600, trust_env=False) as client:
                client.address, client.workspace = found[0], workspace
                client.get("/api/book")  # It answers once the run is loaded.
                yield client
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def desk(tmp_path_factory):
    folder = make(tmp_path_factory.mktemp("desk"), SETTINGS, treaties=TREATIES, event_losses=LOSSES)
    catre.run(folder, direct=True)
    with serving(folder) as client:
        yield client
