"""Time stepping on one asset: piecewise polynomials on an even grid, convolved with each step's law."""
