"""The demos: a generated market and a generated book, each written as a user's files."""
