"""Payoffs written as scripts: from text, to a checked tree, to instructions that the kernel runs on lanes."""
