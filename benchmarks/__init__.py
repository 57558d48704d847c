"""Speed and memory, measured. Run `make bench`, or `make bench ONLY=peers`."""
