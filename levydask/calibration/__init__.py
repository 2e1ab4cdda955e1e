"""Quotes → implied volatilities → fitted parameters → a new market file."""
