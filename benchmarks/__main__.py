import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import page, peers, steps, whole_runs

BENCHMARKS = {
    "peers": peers.compare,
    "scale": whole_runs.scale,
    "demo": whole_runs.demo,
    "reading": whole_runs.reading,
    "history": whole_runs.history,
    "report": page.report,
    "market": steps.market,
    "planner": steps.planner,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in names or BENCHMARKS:
        print(f"\n{name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            BENCHMARKS[name](Path(scratch))


if __name__ == "__main__":
    main(sys.argv[1:])
