"""Reading catre.toml, as any editor on any system saves it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from catre.errors import Refusal
from catre.settings import SETTINGS_FILE
from catre.warehouse.reading.raw.encoding import detect_encoding

_STRING = r"""(?:"[^"\n]*"|'[^'\n]*')"""
_PATH_SETTING = re.compile(rf"\bpath\s*=\s*(?:{_STRING}|\[(?:{_STRING}|#[^\n]*\n|[\s,])*\])")


def require_workspace(workspace: Path) -> None:
    if not (workspace / SETTINGS_FILE).is_file():
        raise Refusal(
            f"there is no {SETTINGS_FILE} in {workspace}. Start one with `catre init`, try `catre demo`, "
            "or name the folder with --workspace."
        )


def read_settings_file(workspace: Path) -> dict[str, Any]:
    """The tables of a workspace's settings, as written."""
    require_workspace(workspace)
    try:
        content = (workspace / SETTINGS_FILE).read_bytes()
        text = content.decode(detect_encoding(content)[0])
        return tomllib.loads(_PATH_SETTING.sub(_with_forward_slashes, re.sub(r"\r\n?", "\n", text)))
    except OSError as error:
        raise Refusal(f"it cannot be read: {error.strerror}.", SETTINGS_FILE) from None
    except UnicodeError:
        raise Refusal("its text cannot be read. Save it as UTF-8.", SETTINGS_FILE) from None
    except tomllib.TOMLDecodeError as error:
        quotes = ' Use straight quotes ("), not curly ones.' if re.search("[“”‘’]", text) else ""
        raise Refusal(f"it is not valid TOML: {error}.{quotes}", SETTINGS_FILE) from None


def _with_forward_slashes(match: re.Match[str]) -> str:
    """TOML would read the \\t of "data\\treaties.csv" as a tab. Only \\uXXXX is left as an escape."""
    return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", match[0])
