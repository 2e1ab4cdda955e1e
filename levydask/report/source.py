"""The results that a page, an export or a comparison is made from."""

import logging
from collections.abc import Collection
from typing import NamedTuple

from levydask.store.encoding import Groups
from levydask.store.folder import Folder
from levydask.store.published import read_groups, run_in_progress

logger = logging.getLogger("levydask")


class Source(NamedTuple):
    groups: Groups
    superseded: bool  # a later run has started in the store and has not finished


def read_source(store: str, only: Collection[str] | None = None) -> Source:
    folder = Folder(store)
    source = Source(read_groups(folder, only), run_in_progress(folder) is not None)
    if source.superseded:
        written = source.groups["/"].attrs["written"]
        logger.warning("a run in %s is unfinished, so these are its results of %s", folder.name, written)
    if source.groups["/"].attrs["cut_short"]:
        logger.warning("the run in %s was cut short by its deadline", folder.name)
    return source
