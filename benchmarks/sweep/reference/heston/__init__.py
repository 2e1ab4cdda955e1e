"""References under Heston's variance, with or without jumps. Their increments are not independent."""
