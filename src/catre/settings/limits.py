"""The largest job that catre takes on. Anything larger is refused at once."""

FILE_BYTES = 2_000_000_000
UNPACKED_BYTES = 2_000_000_000
ROWS = 20_000_000
COLUMNS = 1_000
LAYERS = 20_000
YEARS = 100_000_000
EVENTS_A_YEAR = 2_000
BUYER_STATES = 250_000
