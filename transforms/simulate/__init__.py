"""Years of events, and what each contract pays on them."""
