"""Vendors' loss tables, from the rows of their files to one table for each cedant in each model."""
