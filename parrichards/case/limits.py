"""Limits on input, far above real use, so that no file can exhaust the memory or the time."""

CASE_BYTES = 16 * 2**20
DATA_BYTES = 256 * 2**20  # of a table or an elevation grid
FIELD_POINTS = 50_000_000  # in an HDF5 field that is not on a grid
NESTING = 16  # of a case's lists and tables
ENTRIES = 1000  # soils, boundaries, sources or probes
NAME_LENGTH = 200
EXPRESSION_LENGTH = 10_000
EXPRESSION_DEPTH = 200
SWITCHES = 1_000_000  # times at which one expression jumps
WEATHER_DAYS = 1_000_000
OUTPUTS = 1_000_000
FIXED_STEPS = 10**9
AXIS_NODES = 20_000_000
NODES = 10**12
MAGNITUDE = 1e100  # of any number, so that products of a few cannot overflow
