"""`catre init`: a small workspace that runs as it stands, for a user to put their own data in."""

from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

from catre.errors import Refusal, some


def refuse_to_overwrite(workspace: Path, names: Iterable[str]) -> None:
    if existing := [name for name in names if (workspace / name).exists()]:
        raise Refusal(f"{workspace} already has {some(existing)}. Nothing was written: name another folder.")


def write_new_files(workspace: Path, contents: dict[str, str]) -> None:
    """Writes all of them or, if any is already there, none."""
    refuse_to_overwrite(workspace, contents)
    try:
        for name, text in contents.items():
            (workspace / name).parent.mkdir(parents=True, exist_ok=True)
            (workspace / name).write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise Refusal(f"{workspace} cannot be written to: {error.strerror}.") from None


def write_starter(workspace: Path) -> list[str]:
    templates = {file.name: file.read_text(encoding="utf-8") for file in (files("catre") / "templates").iterdir()}
    write_new_files(workspace, templates)
    return sorted(templates)
