"""First stage: an input's bytes, from its files or a download, and their encoding."""
