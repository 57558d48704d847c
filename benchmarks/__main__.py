import argparse
import os
import platform
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import accuracy, books, changes, page, peers, renewal, retro, steps, targets, tricks, whole_runs
from benchmarks.book_peers import PEER_CEDANTS

BENCHMARKS = {
    "peers": peers.compare,
    "scale": whole_runs.scale,
    "demo": whole_runs.demo,
    "reading": whole_runs.reading,
    "history": whole_runs.history,
    "report": page.report,
    "market": steps.market,
    "planner": steps.planner,
    "targets": targets.steadiness,
    "tricks": tricks.gains,
    "accuracy": accuracy.accuracy,
    "hazard": accuracy.demo_times,
}
BOOKS = {
    "books": books.all_books,
    "event-book": books.event_book,
    "period-book": books.period_book,
    "long-period-book": books.long_period_book,
    "renewal": renewal.renewal,
    "retro": retro.retrocession,
    "first-run": changes.first_run,
    "one-change": changes.one_change,
    "many-periods": changes.many_periods,
    "mixed-book": changes.mixed_book,
}
"""These take a size. The first is the next three together."""
FEWEST_YEARS = 10_000
"""With fewer, a top layer pays too seldom for a standard error to judge agreement by."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    choices = ", ".join(BOOKS | BENCHMARKS)
    parser.add_argument(
        "names", nargs="*", default=[*list(BOOKS)[:1], *list(BOOKS)[4:], *BENCHMARKS], help=f"{choices}. Default: all."
    )
    parser.add_argument("--cedants", type=int, default=books.Size.cedants, help="in each book")
    parser.add_argument("--years", type=int, default=books.Size.years, help="of each book; period-book has a tenth")
    parser.add_argument(
        "--beside", type=Path, help="the Python of another install, for first-run, one-change and retro"
    )
    options = parser.parse_intermixed_args()
    if options.cedants < PEER_CEDANTS or options.years < FEWEST_YEARS:
        parser.error(f"a book needs at least {PEER_CEDANTS} cedants and {FEWEST_YEARS:,} years.")
    size = books.Size(options.cedants, options.years)
    known = {name: partial(book, size=size) for name, book in BOOKS.items()} | BENCHMARKS
    known |= {name: partial(known[name], beside=options.beside) for name in ("first-run", "one-change", "retro")}
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no benchmark {', '.join(unknown)}. Choose from {choices}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in options.names:
        print(f"\n{name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            known[name](Path(scratch))


if __name__ == "__main__":
    main()
