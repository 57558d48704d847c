"""Second stage: the bytes as a grid of cells, whatever the format."""
