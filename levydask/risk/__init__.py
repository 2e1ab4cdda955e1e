"""Greeks and scenarios: combinations of a contract's prices in changed markets, on common random numbers."""
