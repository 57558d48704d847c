"""The typed settings of a workspace."""

from catre.settings.parsing import SETTINGS_FILE, parse_settings
from catre.settings.workspace import Settings

__all__ = ["SETTINGS_FILE", "Settings", "parse_settings"]
