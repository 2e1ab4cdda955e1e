"""Compiled building blocks that know nothing of finance: vector maths, streams and samplers."""
