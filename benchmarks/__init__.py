"""Measurements of speed. Run one from the checkout, as in `python -m benchmarks.kernel`."""
