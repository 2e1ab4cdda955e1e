"""From a contract to a plan: θ*, the control and its mean, and how many paths."""
