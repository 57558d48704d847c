"""Lends this process's Great Expectations to the processes that a test starts. Each would take 4 s to load its own."""

import os
import threading
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Listener
from pathlib import Path

from catre.expectations.engine_client import engine


def lent():
    """The environment for a process that should borrow it."""
    folders = [str(Path(__file__).with_name("relay")), os.environ.get("PYTHONPATH")]
    return os.environ | {"CATRE_TESTS_ENGINE": _address(), "PYTHONPATH": os.pathsep.join(filter(None, folders))}


@cache
def _address():
    engine()
    listener = Listener()
    threading.Thread(target=_accept, args=[listener], daemon=True).start()
    return listener.address


def _accept(listener):
    while True:
        threading.Thread(target=_answer, args=[listener.accept()], daemon=True).start()


def _answer(borrower):
    with borrower, suppress(EOFError, OSError):
        while True:
            request = borrower.recv()
            borrower.send(engine().validate(*request))
