"""Python runs this as it starts, under `tests.engine.lent`. It has an engine's process pass on each request."""

import atexit
import gc
import os
import sys

# As catre's command line does. Prefect's own processes otherwise spend a fifth of their time looking for garbage.
gc.set_threshold(200_000)
atexit.register(gc.freeze)

if sys.orig_argv[-1].endswith(f"expectations{os.sep}engine.py"):
    import pickle
    from multiprocessing.connection import Client

    with Client(os.environ["CATRE_TESTS_ENGINE"]) as lender:
        while sys.stdin.buffer.peek(1):
            lender.send(pickle.load(sys.stdin.buffer))
            pickle.dump(lender.recv(), sys.stdout.buffer)
            sys.stdout.buffer.flush()
    os._exit(0)
