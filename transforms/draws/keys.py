"""Random numbers that follow from a key, and not from a place in a stream. What is drawn for one event or one row
is then the same whatever else is drawn."""

import hashlib
import json

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catre.transforms.compiling import compiled, inner
from catre.transforms.data import Floats, Longs
from catre.transforms.draws.sampling import from_polar, minus_logs

Keys = NDArray[np.uint64]
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def key_of(*parts: str | int) -> np.uint64:
    return np.uint64(int.from_bytes(hashlib.sha256(json.dumps(parts).encode()).digest()[:8]))


def keys_of(names: pl.Series) -> Keys:
    """One for each name, from its text alone."""
    if isinstance(names.dtype, pl.Enum):
        return np.asarray(keys_of(names.dtype.categories)[names.to_physical().to_numpy()])
    text = np.frombuffer(bytearray(names.str.join("").item().encode()), np.uint8)
    return _hashed(text, np.cumsum(names.str.len_bytes().to_numpy(), dtype=np.int64))


@inner
def mixed(key: np.uint64) -> np.uint64:
    """A step of SplitMix64: Steele, Lea and Flood (2014)."""
    key = key + _GOLDEN
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@inner
def fraction(key: np.uint64) -> float:
    """Strictly between 0 and 1, from a key that has been mixed."""
    return (np.int64(key >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def _hashed(text: NDArray[np.uint8], ends: Longs) -> Keys:
    keys, at = np.zeros(len(ends), np.uint64), 0
    for name in range(len(ends)):
        while at < ends[name]:
            keys[name] = mixed(keys[name] ^ np.uint64(text[at]))
            at += 1
    return keys


@compiled
def paired(first: Keys, second: Keys) -> Keys:
    """A key for each pair."""
    keys = np.empty(len(first), np.uint64)
    for at in range(len(first)):
        keys[at] = mixed(mixed(first[at]) ^ second[at])
    return keys


@compiled
def fractions(keys: Keys) -> Floats:
    values = np.empty(len(keys))
    for at in range(len(keys)):
        values[at] = fraction(mixed(keys[at]))
    return values


@compiled
def normals(keys: Keys) -> Floats:
    """Box and Muller (1958), on the two halves of each key. Thirty-two bits reach beyond six standard deviations."""
    scores, turns = np.empty(len(keys)), np.empty(len(keys))
    for at in range(len(keys)):
        bits = mixed(keys[at])
        scores[at] = (np.int64(bits >> np.uint64(32)) + 0.5) * 2.0**-32
        turns[at] = (np.int64(bits & np.uint64(0xFFFFFFFF)) + 0.5) * 2.0**-32
    from_polar(minus_logs(scores), turns)
    return scores
