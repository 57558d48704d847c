"""A checksum of catre's own code and the data shipped with it, which changes even where the version does not."""

import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

MAPPED_FOLDERS = ("deployments", "expectations", "flows", "reports", "transforms", "warehouse")
"""A wheel has these inside the package. A plain editable install leaves them where they are in the repository."""


@cache
def code_sha256(part: str = "") -> str:
    """The checksum of the whole package, or of one folder such as `transforms`. Any install gives the same."""
    files = package_files(part)
    listing = "".join(f"{hashlib.sha256(files[name].read_bytes()).hexdigest()} {name}\n" for name in sorted(files))
    return hashlib.sha256(listing.encode()).hexdigest()


def package_files(part: str = "") -> dict[str, Path]:
    folders = {f"{name}/": _folder(f"catre.{name}") for name in ([part] if part else MAPPED_FOLDERS)}
    if not part:
        folders[""] = _folder("catre")
    return dict(file for prefix, folder in folders.items() for file in _files(folder, prefix))


def _folder(package: str) -> Path:
    spec = find_spec(package)
    assert spec and spec.origin
    return Path(spec.origin).parent


def _files(folder: Path, prefix: str) -> Iterator[tuple[str, Path]]:
    for path in folder.iterdir():
        # Python's caches and editors' scratch files come and go while the code stands still.
        if path.name.startswith((".", "#")) or path.name.endswith("~") or path.name == "__pycache__":
            continue
        if path.is_dir():
            yield from _files(path, f"{prefix}{path.name}/")
        elif path.is_file():
            yield prefix + path.name, path
