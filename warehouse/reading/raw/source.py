"""An input's bytes, from a file or a download. The checksum is always of the data used."""

import hashlib
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from io import BufferedReader
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from catre.errors import Finding, Refusal, some
from catre.settings import limits
from catre.settings.inputs import MODEL_INPUTS, Input
from catre.settings.secrets import VARIABLE
from catre.warehouse.reading.raw.paths import files_named, printable
from catre.warehouse.reading.raw.stillness import wait_until_still

_TRIES = 3
_PAUSE_SECONDS = 0.5

Made = TypeVar("Made")


@dataclass(frozen=True)
class Source:
    name: str
    """The path as the user wrote it, or the url without its credentials."""
    held: bytes | Callable[[], bytes] = field(repr=False)
    """Its bytes, or what reads them."""
    sha256: str
    frame: pl.DataFrame | None = field(default=None, repr=False)
    """The table itself, where the input was given as a data frame and has no bytes."""
    neighbours: tuple[str, ...] = ()
    """For treaties, the names of the other files in its folder."""

    @property
    def content(self) -> bytes:
        return self.held() if callable(self.held) else self.held


@dataclass(frozen=True)
class Sources:
    """All the files of an input."""

    name: str
    """The input's `path` or `url`."""
    files: list[Source]
    findings: list[Finding] = field(default_factory=list)

    @classmethod
    def joined(cls, sections: Sequence["Sources"]) -> "Sources":
        return cls(some(each.name for each in sections), [file for each in sections for file in each.files])

    @property
    def sha256(self) -> str:
        """The checksum of the one file. For a pattern or a list, the checksum of the listing that `sha256sum` gives."""
        if [file.name for file in self.files] == [self.name]:
            return self.files[0].sha256
        return hashlib.sha256("".join(f"{file.sha256}  {file.name}\n" for file in self.files).encode()).hexdigest()


def without_credentials(url: str) -> str:
    """A url that is safe to show. Any part of the query may be a key, so none of it is kept.

    >>> without_credentials("https://ann:secret@example.org/cpi.csv?api_key=123")
    'https://example.org/cpi.csv?…'
    """
    if variable := VARIABLE.match(url):
        return variable[0] + ("…" if url != variable[0] else "")
    scheme, _, rest = url.partition("://")
    # A password with an unescaped / ? or # hides its @ from a url parser, so cut at the last @ of all.
    address = rest.rpartition("@")[2]
    if "?" in rest.rpartition("@")[0]:
        return f"{scheme}://…"
    return f"{scheme}://{address.partition('?')[0].partition('#')[0]}{'?…' if '?' in address else ''}"


def without_secrets(options: dict[str, Any]) -> dict[str, Any]:
    """An input's settings in a form that is safe to store and show."""
    safe = dict(options)
    if options.get("url"):
        safe["url"] = without_credentials(options["url"])
    if options.get("headers"):
        safe["headers"] = dict.fromkeys(options["headers"], "(hidden)")
    return safe


def fetch(name: str, options: Input, workspace: Path, waits: bool = False) -> Sources:
    """With `waits`, for a run that nobody started, a file that is being written is given time to finish."""
    if options.url:
        shown = without_credentials(options.url)
        return Sources(shown, [_source(shown, _download(name, options.url, options))])
    paths = [
        path.replace("\\", "/") for path in (options.path if isinstance(options.path, list) else [str(options.path)])
    ]
    files: list[Source] = []
    findings: list[Finding] = []
    if waits:
        wait_until_still(name, lambda: files_named(name, paths, workspace, []))
    named = files_named(name, paths, workspace, findings)
    # A loss table's files are never held together.
    if name not in MODEL_INPUTS and sum(map(_size, named.values())) > limits.FILE_BYTES:
        raise _too_large(name, some(paths))
    for shown, path in named.items():
        if name in MODEL_INPUTS:
            # A book's tables may not fit in memory together, and one that has not changed is not needed at all.
            sha256 = _read_file(name, shown, path, lambda file: hashlib.file_digest(file, "sha256").hexdigest())
            files.append(Source(shown, partial(_read_again, name, shown, path.absolute(), sha256), sha256))
            continue
        source = _source(shown, _read_file(name, shown, path, BufferedReader.read))
        files.append(replace(source, neighbours=_neighbours(path)) if name == "treaties" else source)
    return Sources(some(paths), files, findings)


def _size(path: Path) -> int:
    with suppress(OSError, ValueError):
        return path.stat().st_size
    return 0


def _neighbours(path: Path) -> tuple[str, ...]:
    with suppress(OSError):
        return tuple(sorted(printable(each.name) for each in path.parent.iterdir() if each != path))
    return ()


def _source(shown: str, content: bytes) -> Source:
    return Source(shown, content, hashlib.sha256(content).hexdigest())


def _too_large(name: str, shown: str) -> Refusal:
    return Refusal(f"{shown} is larger than catre's limit of {limits.FILE_BYTES:,} bytes.", name)


def _read_again(name: str, shown: str, path: Path, sha256: str) -> bytes:
    content = _read_file(name, shown, path, BufferedReader.read)
    if hashlib.sha256(content).hexdigest() != sha256:
        raise Refusal(f"{shown} changed during the run. Run again once it has been saved.", name)
    return content


def _read_file(name: str, shown: str, path: Path, read: Callable[[BufferedReader], Made]) -> Made:
    try:
        if not path.is_file():
            raise Refusal(f"{shown} is not a file. Correct the path under [inputs.{name}].", name)
        for _ in range(_TRIES):
            before = path.stat()
            if before.st_size > limits.FILE_BYTES:
                raise _too_large(name, shown)
            with path.open("rb") as file:
                content = read(file)
            after = path.stat()
            if (before.st_mtime_ns, before.st_size) == (after.st_mtime_ns, after.st_size):
                return content
            time.sleep(_PAUSE_SECONDS)
    except (OSError, ValueError, RuntimeError) as error:
        raise Refusal(f"{shown} cannot be read: {getattr(error, 'strerror', None) or error}.", name) from None
    raise Refusal(f"{shown} keeps changing while it is read. Run again once it has been saved.", name)


def _download(name: str, url: str, options: Input) -> bytes:
    from catre.warehouse.reading.raw.download import DownloadFailed, download

    shown = without_credentials(url)
    try:
        content = download(url, options.headers, options.timeout, limits.FILE_BYTES)
    except DownloadFailed as reason:
        raise Refusal(f"{shown} could not be downloaded: {reason}. Check [inputs.{name}].", name) from None
    if content is None:
        raise _too_large(name, shown)
    return content
