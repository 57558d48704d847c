"""A four-layer tower through the desk's routes, against the whole run of the same book."""

import re
import subprocess
import sys
from functools import partial
from itertools import count
from pathlib import Path

import httpx

from benchmarks.books import SEED, Size, event_workspace, show_target
from benchmarks.measure import catre, in_turn, show
from catre.demo.book import generate_book


def desk(scratch: Path, size: Size) -> None:
    book = generate_book(size.cedants, seed=SEED)
    catre(event_workspace(scratch / "warm-up", generate_book(2), 10_000), "run", "--direct")
    folder = event_workspace(scratch / "events", book, size.years)
    (run,) = in_turn(partial(catre, folder, "run", "--direct"), repeats=1)
    show(f"event tables, {size.cedants} cedants: catre run --direct", f"{run:.1f} s")
    # The cedant with the middling number of events, among those with four layers.
    towers = [own.head(4) for own in book.treaties.partition_by("insurer") if own.height >= 4]
    tower = sorted(towers, key=lambda own: book.event_losses[own["insurer"][0]].height)[len(towers) // 2]
    rows, moves = tower.cast({"inception": str}).to_dicts(), count(1)
    command = [sys.executable, "-m", "catre", "desk", "--no-browser", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            address, token = re.search(r"(http://\S+)/\?token=(\S+)", server.stdout.readline()).groups()
            client = httpx.Client(base_url=address, params={"token": token}, timeout=None, trust_env=False)

            def ask(route: str, **more: str) -> None:
                """The top edge has moved each time, so that no answer can be reused."""
                layers = [*rows[:-1], rows[-1] | {"limit": rows[-1]["limit"] + 100_000 * next(moves)}]
                client.post(
                    route, json={"layers": layers, "replacing": rows[0]["contract_id"], **more}
                ).raise_for_status()

            (loading,) = in_turn(partial(client.get, "/api/book"), repeats=1)
            (first,) = in_turn(partial(ask, "/api/quote"), repeats=1)
            net_curve = partial(ask, "/api/programme", insurer=rows[0]["insurer"])
            quote, net = in_turn(partial(ask, "/api/quote"), net_curve, repeats=31)
        finally:
            server.terminate()
    show("  loading the desk; a cedant's first quote", f"{loading:.1f} s; {first * 1000:.0f} ms")
    figure = f"{quote * 1000:.0f} ms, 1/{run / quote:.0f} of the run"
    show_target("POST /api/quote, four layers", figure, size, "1/300", quote < run / 300)
    show("  POST /api/programme, for the net curve", f"{net * 1000:.0f} ms")
