"""Numbers rounded to their errors, and tables for a terminal."""

import math
from collections.abc import Sequence

from rich.cells import cell_len


def inert(text: object) -> str:
    """Text in which nothing can move the cursor, change a colour or start a line."""
    text = str(text)
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def with_error(value: float, error: float) -> tuple[str, str]:
    """A value and its error, both to the error's second digit."""
    if not math.isfinite(value):
        return "-", "-"
    if not error > 0 or not math.isfinite(error):
        return (f"{value:,.2f}" if abs(value) >= 1e7 else f"{value + 0.0:,.9g}"), "0" if error == 0 else "-"
    error = max(error, 1e-14 * abs(value))
    decimals = 1 - math.floor(math.log10(float(f"{error:.1e}")))
    if decimals > 10 and abs(value) < 1e-4:
        digits = max(math.floor(math.log10(abs(value) or error)) + decimals, 0)
        return f"{value:.{digits}e}", f"{error:.1e}"
    shown = max(decimals, 0)
    return f"{round(value, decimals) + 0.0:,.{shown}f}", f"{round(error, decimals):,.{shown}f}"


def plus_minus(value: float, error: float) -> str:
    return " ± ".join(with_error(value, error))


def rough(value: float) -> str:
    """Three digits."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "inf"
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= abs(value) < 1e10 else f"{value + 0.0:.3g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def left_out(missing: int) -> str:
    """What every display of a total says if it is incomplete."""
    return f"incomplete: {counted(int(missing), 'trade')} left out" if missing else ""


def table(header: Sequence[str], rows: Sequence[Sequence[object]], alignment: str) -> list[str]:
    """Lines of aligned cells. `alignment` has < or > for each column."""
    cells = [[inert(cell) for cell in row] for row in (header, *rows)]
    widths = [min(max(map(cell_len, column)), 48) for column in zip(*cells, strict=True)]

    def padded(cell: str, width: int, side: str) -> str:
        space = " " * (width - cell_len(cell))
        return cell + space if side == "<" else space + cell

    return ["  ".join(map(padded, row, widths, alignment)).rstrip() for row in cells]
