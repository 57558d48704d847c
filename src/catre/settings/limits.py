"""The largest job that catre takes on. Anything larger is refused at once."""

FILE_BYTES = 8_000_000_000
"""Bytes in an input's files or its download, or in one file of a loss table"""
UNPACKED_BYTES = 8_000_000_000
"""Bytes in a gzip, workbook or Parquet file, unpacked"""
FILES = 10_000
"""Files in an input"""
ROWS = 20_000_000
"""Rows in an input that is not a loss table, or rows that need tidying in a loss table's file"""
LOSS_TABLE_ROWS = 200_000_000
"""Rows in one file of a loss table"""
SECTION_ROWS = 1_000_000_000
"""Rows in all the files of one section of a loss table"""
COLUMNS = 1_000
"""Columns in an input"""
LAYERS = 20_000
"""Layers in `treaties`"""
YEARS = 100_000_000
"""Simulated years, or periods in a loss table"""
EVENTS_A_YEAR = 2_000
"""Expected events a year, in `[[hazard]]` or an event loss table"""
BUYER_STATES = 250_000
"""States for `[bond_mix]` groups: the product of each group's count + 1"""
