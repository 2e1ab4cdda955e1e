"""From a fixings file to past prices."""

import datetime
from collections.abc import Collection
from pathlib import Path

from levydask.inputs.names import folded
from levydask.inputs.table import read_table
from levydask.inputs.trade import Fixings


def read_fixings(path: Path, names: Collection[str] = ()) -> Fixings:
    fixings = Fixings(path.name, {})
    for _, cells in read_table(path):
        series = fixings.values.setdefault(folded(cells["underlying"]), {})
        series[datetime.date.fromisoformat(cells["date"])] = float(cells["value"])
    return fixings
