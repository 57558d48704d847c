"""Writing a file so that nobody sees half of it."""

import os
from collections.abc import Callable
from pathlib import Path

from catre.errors import Refusal
from catre.warehouse.access import copy_access

UNFINISHED = ".*.partial"
"""Matches what a killed write leaves behind."""


def write_whole(path: Path, write: Callable[[Path], object]) -> Path:
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write(unfinished)
            if path.is_file():
                copy_access(path, unfinished)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
    except OSError as error:
        advice = " If another program has it open, close that." if isinstance(error, PermissionError) else ""
        raise Refusal(f"{path} could not be written: {error.strerror or error}.{advice}") from None
    return path


def write_text(path: Path, text: str) -> Path:
    return write_whole(path, lambda unfinished: unfinished.write_text(text, encoding="utf-8", errors="replace"))
