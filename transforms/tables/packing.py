"""Frames and plain facts as bytes, to be kept between runs. Unlike a pickle, reading them runs no code."""

import hashlib
import json
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import polars as pl

from catre.checksum import code_sha256
from catre.errors import Fault, Finding
from catre.transforms.data import Frames

_LENGTH_BYTES = 8


class Memory(Protocol):
    """Keeps bytes under a key, and may forget them."""

    def get(self, kind: str, key: str) -> bytes | None: ...

    def put(self, kind: str, key: str, data: bytes) -> object: ...


def digest(*parts: object) -> str:
    """A key for what is worked out from these parts. It covers catre's code too, so an upgrade reuses nothing."""
    return hashlib.sha256(json.dumps([code_sha256(), *parts], sort_keys=True, default=str).encode()).hexdigest()


def packed(frames: Frames, facts: Any = None) -> bytes:
    """`facts` go as JSON, so a dataclass among them comes back as a dict."""
    bodies = {name: frame.write_ipc_stream(None, compression="lz4").getvalue() for name, frame in frames.items()}
    head = json.dumps(
        [facts, {name: (len(bodies[name]), frames[name].columns) for name in frames}], default=vars
    ).encode()
    return b"".join([len(head).to_bytes(_LENGTH_BYTES), head, *bodies.values()])


def unpacked(data: bytes, columns: Sequence[str] = ()) -> tuple[Frames, Any]:
    """The frames and the facts. With `columns`, any other column is left unread."""
    start = _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES])
    facts, lengths = json.loads(data[_LENGTH_BYTES:start])
    frames = {}
    for name, (length, own) in lengths.items():
        wanted = [at for at, column in enumerate(own) if column in columns]
        frames[name] = pl.read_ipc_stream(data[start : start + length], columns=wanted or None)
        start += length
    return frames, facts


def remembered(
    memory: Memory | None, kind: str, key: str, work: Callable[[], tuple[Frames, Any]]
) -> tuple[Frames, Any]:
    """What `work` gives, as it comes back from its bytes: the same whether or not it was remembered."""
    if (data := memory.get(kind, key) if memory else None) is None:
        data = packed(*work())
        if memory:
            memory.put(kind, key, data)
    return unpacked(data)


def findings_from(written: list[dict[str, Any]]) -> list[Finding]:
    return [
        Finding(**{**each, "faults": tuple(Fault(**fault) for fault in each["faults"]), "moved": tuple(each["moved"])})
        for each in written
    ]
