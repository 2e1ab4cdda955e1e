"""The Zarr store: its lock, its checkpoints, and results that are replaced all at once."""
