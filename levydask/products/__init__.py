"""One file for each payoff family, and the contracts that they are built from."""
