"""From a plan and block numbers to partial sums."""
