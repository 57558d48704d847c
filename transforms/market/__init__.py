"""Why prices move: Froot and O'Connell (1997, 2008)."""
