"""What each release left behind, and how a later one is held to it."""

from pathlib import Path

import pytest

RELEASES = {version: Path(__file__).with_name(f"release_{version.replace('.', '_')}") for version in ("0.1.0", "0.2.0")}
ROUNDING = 1e-9


def assert_keeps(now, then, rel=ROUNDING, where="answers"):
    """`now` has all that `then` had. It may have more keys, since a release may add columns."""
    if isinstance(then, dict):
        assert then.keys() - now.keys() == set(), where
        for key in then:
            assert_keeps(now[key], then[key], rel, f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for at, pair in enumerate(zip(now, then, strict=True)):
            assert_keeps(*pair, rel, f"{where}[{at}]")
    else:
        # The absolute part lets a difference of large amounts, which should be 0, keep its rounding.
        assert now == (pytest.approx(then, rel=rel, abs=1e-6) if isinstance(then, float) else then), where
