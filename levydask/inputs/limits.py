"""The most that a job may hold. The manual states each."""

MOST_TRADES = 1_000_000
MOST_ASSETS = 500  # in a trade
MOST_OBSERVATIONS = 20_000
LONGEST_LAG = 260  # trading days, to a payment
MOST_FIXINGS = 10_000_000
MOST_QUOTES = 200_000
MOST_SCENARIOS = 100_000  # in a table
MOST_SHOCKS = 5_000_000  # its cells, other than the names
MOST_TOTALS = 4_000_000  # its scenarios times the books, whose totals the client holds
# In bytes of UTF-8. A kept column is a folder of the store, named input_ and its heading.
LONGEST_HEADING = 249
