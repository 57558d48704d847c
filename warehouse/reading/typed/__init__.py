"""Last stage: the cells as typed columns, each in its one form."""
