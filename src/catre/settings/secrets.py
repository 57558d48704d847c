"""`${NAME}` in a setting, which is filled from the environment only at the moment of use."""

import os
import re

VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*)\}", re.ASCII)


def is_web_address(url: str) -> bool:
    return url.lower().startswith(("http://", "https://")) or bool(VARIABLE.match(url))


def with_secrets(text: str) -> str:
    """Raises KeyError, with its name, for a variable that is not set or is empty."""

    def value(match: re.Match[str]) -> str:
        if not (found := os.environ.get(match[1], "").strip()):
            raise KeyError(match[1])
        return found

    return VARIABLE.sub(value, text)
