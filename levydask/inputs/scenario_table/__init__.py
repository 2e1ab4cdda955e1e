"""A table with a scenario in each row, and a shock in each other column."""
