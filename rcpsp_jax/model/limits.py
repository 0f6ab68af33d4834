"""The largest input that is accepted. Readers test these before they allocate."""

ACTIVITIES = 16_000  # with its padding, an index fits in 14 bits
TASKS = 48_000  # of a plan, with its headings and levels of effort
ROWS = 200_000  # of a table, that hold something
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
MODES = 64  # of one activity
STOCKS = 32
MODE_CELLS = 20_000_000  # activities, times the most modes, times resources and stocks
STOCK_SPREAD = 1_000_000_000  # what the choice of modes can change in the use of all stocks together
CYCLE_STRUCTURE = 1200  # activities that lags tie together both ways; preparing them takes cubic time
CYCLE_PAIRS = 4_000_000  # the squares of all such sets' sizes
CYCLIC_DURATION = 2**28  # as TOTAL_DURATION, where the decoder may move activities round a cycle again and again
CALENDAR_DURATION = 2**29  # as TOTAL_DURATION, with the longest breaks that each duration and lag can meet
CALENDAR_SPANS = 16_000_000  # the different calendars, times the most spans of work that one has before it repeats
JAVA_MIB = 768  # for MPXJ, while it reads one file
JAVA_SECONDS = 120
