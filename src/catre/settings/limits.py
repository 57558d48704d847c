"""The largest job that catre takes on. Anything larger is refused at once."""

FILE_BYTES = 2_000_000_000
"""Bytes in a file or a download"""
UNPACKED_BYTES = 2_000_000_000
"""Bytes in a gzip, workbook or Parquet file, unpacked"""
FILES = 10_000
"""Files in an input"""
ROWS = 20_000_000
"""Rows in an input"""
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
