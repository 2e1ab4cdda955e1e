"""Side-by-side timing, and tables to paste into the docs."""

import math
import time

from levydask.estimators import refinement
from levydask.stepping import kernels


def forget_passes():
    """Or a stepped price that is timed again would only be read back."""
    refinement._remembered.cache_clear()
    kernels.exponents_on.cache_clear()


def best_times(runs, repeats):
    """The shortest time in seconds of each function in a dict, by the same keys.

    They take turns, so that a slow spell of the machine falls on all of them. An untimed first round
    compiles code and fills tables.
    """
    for run in runs.values():
        run()
    best = dict.fromkeys(runs, math.inf)
    for _ in range(repeats):
        for name, run in runs.items():
            forget_passes()
            start = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def print_table(header, rows):
    """Print a Markdown table, with the first column to the left and the others to the right."""
    header, *rows = ([str(cell) for cell in row] for row in (header, *rows))
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    for first, *rest in (header, rule, *rows):
        cells = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
        print(f"| {' | '.join(cells)} |")
    print()
