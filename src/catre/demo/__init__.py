"""The demo: a generated market, written as a user's files."""
