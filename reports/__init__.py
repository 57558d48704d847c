"""The HTML report and exports, from published views only."""
