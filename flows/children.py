"""Child processes that end when their parent does, however the parent ends, on any system.

The parent holds one end of a pipe. Closing it tells the child to stop, and the system closes it if the parent dies.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from typing import IO


def start_child(
    module: str, argument: object, environment: Mapping[str, str], output: IO[bytes] | int | None = None
) -> "subprocess.Popen[bytes]":
    """Runs a module that calls `when_parent_leaves`. Use it in a `with` block, whose end stops it and waits."""
    # In a group of its own, the child does not get the terminal's Ctrl-C, so the parent can stop things in order.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, str(argument)],
        env=environment,
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def when_parent_leaves(stop: Callable[[], None]) -> None:
    """In the child: calls `stop` on another thread, once the parent has closed the pipe or died."""
    # On Windows, loading NumPy hangs while a thread is reading standard input. So the pipe is moved off it first.
    pipe = os.dup(0)
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)

    def watch() -> None:
        while os.read(pipe, 1):
            pass
        stop()

    threading.Thread(target=watch, daemon=True).start()
