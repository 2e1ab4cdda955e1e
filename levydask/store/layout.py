"""Where things are in a store. Results are a Zarr hierarchy at its root, and the rest is under WORK."""

FORMAT_VERSION = 1

WORK = "levydask_work"
# Zarr warns of a folder that is not a group, if it lists the store and does not use consolidated metadata.
WORK_GROUP = f"{WORK}/zarr.json"
RUN = f"{WORK}/run.json"  # the job that was last started here, and how far it got
CHECKPOINTS = f"{WORK}/checkpoints"
SHELF = f"{WORK}/shelf"  # the bulk of entries, a file for each
STAGED = f"{WORK}/staged"  # new results, until all of them are written
STAGED_MANIFEST = f"{WORK}/staged.json"  # once this exists, they are complete
MANIFEST = f"{WORK}/published.json"  # the checksum of each file of the results
ROOT = "zarr.json"
