"""Which files an input's `path` stands for: a name, a pattern, or a list of either."""

import glob
import os
import re
from pathlib import Path

from catre.errors import Finding, Refusal, count, guess, some, warning
from catre.settings import limits
from catre.settings.names import nearest

_STRAY = re.compile(r"(?i)(?:^|/)(?:~\$[^/]*|[^/]*~|thumbs\.db|desktop\.ini)$")
"""What Excel, an editor or Windows leaves beside real files. A pattern's * never matches a leading dot."""


def files_named(name: str, paths: list[str], workspace: Path, findings: list[Finding]) -> dict[str, Path]:
    """Each file, by the name that messages give it. A list keeps its order, and a pattern's files go by name."""
    files: dict[str, Path] = {}
    seen: dict[Path, str] = {}
    for written in paths:
        for match in _matches(name, written, workspace, findings):
            path, shown = workspace / Path(match).expanduser(), printable(match)
            if (real := Path(os.path.realpath(path))) in seen or shown in files:
                first = seen.get(real, shown)
                again = "" if first == shown else f", the second time as {shown}"
                raise Refusal(f"path gives {first} twice{again}, which would count its rows twice. Give it once.", name)
            seen[real], files[shown] = shown, path
    if len(files) > limits.FILES:
        raise Refusal(f"path gives more files than catre's limit of {limits.FILES:,}.", name)
    return files


def printable(path: str) -> str:
    """A name from a disk may hold bytes that are not text in any encoding."""
    return path.replace("\\", "/").encode(errors="backslashreplace").decode()


def stem(name: str) -> str:
    """What `{file}` stands for.

    >>> stem("tables/St. Paul.csv.gz"), stem("00123.xlsx"), stem("https://example.org/north.csv?…")
    ('St. Paul', '00123', 'north')
    """
    last = name.removesuffix("?…").rpartition("/")[2]
    return re.sub(r"(?i)(?<=.)(?:\.[a-z][a-z0-9]*)?(?:\.gz)?$", "", last, count=1).strip()


def _matches(name: str, written: str, workspace: Path, findings: list[Finding]) -> list[str]:
    try:
        path = workspace / Path(written).expanduser()
        if path.is_file():
            return [written]
        if not re.search(r"[*?\[]", written):
            raise _no_such_file(name, written, path)
        found, in_any_case = (_files_like(pattern, workspace) for pattern in (written, _in_any_case(written)))
    except (OSError, ValueError, RuntimeError, re.error) as error:
        raise Refusal(f"{written} cannot be read: {getattr(error, 'strerror', None) or error}.", name) from None
    kept = [match for match in found if not _STRAY.search(match)]
    missed = [printable(match) for match in sorted(set(in_any_case) - set(found)) if not _STRAY.search(match)]
    but_for_case = f"But for capital letters it would match {some(missed)}."
    if not kept:
        advice = f"Correct the path under [inputs.{name}].{f' {but_for_case}' if missed else ''}"
        raise Refusal(f"{written} matches no file. {advice}", name)
    if missed:
        message = f"{written} left {count(len(missed), 'file')} unread. {but_for_case}"
        findings.append(warning(name, "no_file_is_missed", message))
    if strays := [printable(match) for match in found if _STRAY.search(match)]:
        findings.append(guess(name, "stray_files", f"These are not data, and were not read: {some(strays)}."))
    return kept


def _files_like(pattern: str, workspace: Path) -> list[str]:
    """A broken link counts as a file, so that it is refused and not passed over."""
    # Path.glob takes no absolute pattern, and matches hidden files.
    found = glob.glob(str(Path(pattern).expanduser()), root_dir=workspace, recursive=True)  # noqa: PTH207
    return sorted({match.replace(os.sep, "/") for match in found if not (workspace / match).is_dir()})


def _in_any_case(pattern: str) -> str:
    folder, slash, last = pattern.rpartition("/")
    either = re.sub(r"\[.*?\]|([A-Za-z])", lambda at: f"[{at[1]}{at[1].swapcase()}]" if at[1] else at[0], last)
    return folder + slash + either


def _no_such_file(name: str, written: str, path: Path) -> Refusal:
    advice = f"Correct the path under [inputs.{name}]."
    if path.is_dir():
        return Refusal(f'{written} is not a file. {advice} For its files, write "{written.rstrip("/")}/*.csv".', name)
    if path.exists():
        return Refusal(f"{written} is not a file. {advice}", name)
    beside = [printable(file.name) for file in path.parent.iterdir()] if path.parent.is_dir() else []
    match = nearest(path.name, beside, cutoff=0.7)
    suggestion = f' Did you mean "{match}"?' if match else ""
    return Refusal(f"{written} does not exist. {advice}{suggestion}", name)
