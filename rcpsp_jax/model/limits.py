"""The largest input that is accepted. Readers test these before they allocate."""

ACTIVITIES = 16_000  # with its padding, an index fits in 14 bits
RESOURCES = 256
ARCS = 2_000_000
TOTAL_DURATION = 2_000_000_000  # in the smallest decimal place used; keeps every time in 32 bits
CAPACITY = 2_000_000_000  # likewise: 31 bits and a guard bit
DECIMALS = 9
FILE_BYTES = 64 * 2**20  # of one file, also when unpacked from a zip or a workbook
COLUMNS = 1024
SCHEDULES = 1_000_000_000
LINES = 1_100_000  # a spreadsheet can export a million empty rows
WORDS_IN_LINE = 4_000_000
