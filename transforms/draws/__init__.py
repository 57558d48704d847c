"""Random numbers, and the times and sizes that are drawn from them."""
