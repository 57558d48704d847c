"""Waits for files that are still being written. Half of a CSV file is a valid file, with a smaller loss."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from catre.errors import Refusal, some

STILL_SECONDS = 2
LONGEST_WAIT_SECONDS = 60
_LOOKS = 8


def wait_until_still(name: str, list_files: Callable[[], dict[str, Path]]) -> None:
    """The files are listed each time, since more may be arriving."""
    start = changed = time.monotonic()
    seen = _states(list_files())
    # A time stamp may be ahead of our clock, so a file is also still once it has been seen not to change.
    if all(time.time() - modified >= STILL_SECONDS for modified, _ in seen.values()):
        return
    while time.monotonic() - changed < STILL_SECONDS:
        time.sleep(STILL_SECONDS / _LOOKS)
        states = _states(list_files())
        if moving := [shown for shown in states | seen if states.get(shown) != seen.get(shown)]:
            seen, changed = states, time.monotonic()
            if changed - start > LONGEST_WAIT_SECONDS:
                message = f"{some(moving)} is still being written after {LONGEST_WAIT_SECONDS:g} seconds."
                raise Refusal(f"{message} Write it under another name, and rename it when it is whole.", name)


def _states(files: dict[str, Path]) -> dict[str, tuple[float, int]]:
    states = {}
    for shown, path in files.items():
        # One that cannot be looked at is refused when it is read.
        with suppress(OSError):
            status = path.stat()
            states[shown] = max(status.st_mtime, status.st_ctime), status.st_size
    return states
