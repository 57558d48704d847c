"""The command line. Each command imports what it needs when it runs, so that the light ones answer at once."""

import gc
import io
import os
import sys

from catre.cli.app import app
from catre.cli.terminal import complain
from catre.errors import Refusal


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Imports make millions of objects and no garbage; at the default pace, collecting takes a fifth of their time.
    gc.set_threshold(200_000)
    # Polars' allocator otherwise holds freed memory for a second or two, which adds a fifth to a large file's peak.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:100,muzzy_decay_ms:0")
    # A container's user may have no home, and libraries fail on looking for one. With this one they keep no cache.
    if os.path.expanduser("~") == "~":  # noqa: PTH111
        os.environ["HOME"] = os.devnull
    try:
        app(prog_name="catre")
    except Refusal as refusal:
        complain("Refused.", *str(refusal).splitlines(), *getattr(refusal, "__notes__", []))
        sys.exit(1)
    except Exception as error:
        if os.environ.get("CATRE_DEBUG"):
            raise
        complain(f"catre failed: {type(error).__name__}: {error}", "Set CATRE_DEBUG=1 to see where.")
        sys.exit(1)
    finally:
        gc.freeze()  # The process is ending, so a last search for garbage would only delay it.
