"""The script of Vega-Lite, to be inlined in a page. It comes from the vl-convert package, with no download."""

import os
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from catre.errors import Refusal
from catre.warehouse.files import write_text


@cache
def chart_script() -> str:
    """Bundling takes two seconds, so the result is kept in the user's cache folder where that can be written."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
    kept = folder / "catre" / f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError, UnicodeError):
        return kept.read_text(encoding="utf-8")
    import vl_convert

    script = vl_convert.javascript_bundle().replace("</script", "<\\/script").replace("<!--", "\\x3C!--")  # type: ignore[call-arg]
    with suppress(Refusal):
        write_text(kept, script)
    return script
