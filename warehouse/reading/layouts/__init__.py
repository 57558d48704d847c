"""Third stage: where the grid's header is, what its columns mean, and which of its rows are data."""
