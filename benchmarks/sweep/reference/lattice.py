"""The law of a random walk as masses on an even grid, which each step convolves by FFT."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import ndtr

from benchmarks.sweep.reference.aliases import Array, Function, Table, Values
from benchmarks.sweep.reference.laws import Law

# The mass that may fall off either end is exp(-_TAIL).
_TAIL = 25.0


def reach(
    cumulant: Function, strip: Array, times: Array, drifts: Values = 0.0, tail: float = _TAIL
) -> tuple[float, float]:
    """Chernoff's bounds below and above a walk that starts at 0 and has these drifts by these times."""
    ends = []
    for edge in np.clip(strip, -1e6, 1e6):
        z = edge * np.geomspace(0.98, 0.01 / max(abs(edge), 1), 60)
        with np.errstate(all="ignore"):
            heights = np.nan_to_num((np.outer(times, cumulant(z)) + tail) / np.abs(z), nan=np.inf)
        ends.append(max((heights.min(axis=1) + np.sign(edge) * drifts).max(), 1e-9))
    return -ends[0], ends[1]


def tilted(law: Law, tilt: float, side: float = 1.0) -> tuple[Function, Array]:
    """The cumulant and the strip of side × X, with the asset as numeraire if `tilt` is 1."""
    return (lambda z: law.cumulant(tilt + side * z)), np.sort(side * (law.strip() - tilt))


def cores(law: Law, times: Array) -> Array:
    """The width of the law's peak at each time, which in a jump model is far less than its deviation."""
    waves = np.geomspace(1, 1e9, 90)
    blurred = np.outer(times, -law.cumulant(1j * waves).real) > 1
    return np.where(blurred.any(axis=1), 1 / waves[blurred.argmax(axis=1)], 0.0)


def gap_orders(spec: Table) -> tuple[float, ...]:
    """The powers of the time between dates in what they miss of a path's extreme."""
    model = spec["market"]["models"]["m"]
    if model["type"] in ("black_scholes", "merton", "kou") and np.all(model["sigma"]):
        return 0.5, 1.0, 1.5
    return (1 / model["Y"], 1.0) if model.get("Y", 0) > 1 else (1.0,)


def beyond(nodes: Array) -> Array:
    """A step from 0 to 1, at so many nodes past it. It is rounded without changing its first moments, so that
    a sum over nodes does not depend on where it falls between them."""
    t = np.clip(nodes / 1.3, -12, 12)
    return ndtr(t) + np.exp(-t * t / 2) / np.sqrt(2 * np.pi) * t * (7 - t * t) / 8


class Lattice:
    """Nodes at (i + `offset`) × spacing, for whole numbers i, from about `low` to `high`."""

    def __init__(self, cumulant: Function, low: float, high: float, nodes: int, offset: float = 0.0) -> None:
        self.spacing = (high - low) / (nodes - 64)
        self.zero = 32 - int(np.floor(low / self.spacing))  # the index of i = 0
        self.points = (np.arange(nodes) - self.zero + offset) * self.spacing
        self._waves = 2 * np.pi * fft.rfftfreq(nodes, self.spacing)
        self._exponent = cumulant(-1j * self._waves)
        # A law with detail finer than the grid would otherwise ring from end to end.
        self._filter = -30 * np.linspace(0, 1, len(self._waves)) ** 10
        self._kernel = lru_cache(maxsize=8)(self._transform)

    def _transform(self, time: float, drift: float) -> Array:
        return np.exp(time * self._exponent - 1j * drift * self._waves + self._filter)

    def start(self, time: float, drift: float = 0.0) -> Array:
        """The masses after one step from 0."""
        return fft.irfft(self._transform(time, drift - self.points[0]))

    def step(self, masses: Array, time: float, drift: float = 0.0) -> Array:
        # Rounding lets steps that are equal but for their last bits share a kernel.
        return fft.irfft(fft.rfft(masses) * self._kernel(round(float(time), 14), round(float(drift), 14)))

    def deposit(self, masses: Array, places: Array) -> Values:
        """Masses at any places as masses on the nodes, with the same first five moments."""
        position = np.clip((places - self.points[0]) / self.spacing, 2, len(self.points) - 4)
        cell = position.astype(np.intp)
        gaps = [position - cell - node for node in range(-2, 4)]
        before, after = [masses], [1.0]
        for gap, mirrored in zip(gaps[:-1], gaps[:0:-1], strict=True):
            before.append(before[-1] * gap)
            after.append(after[-1] * mirrored)
        return sum(
            np.bincount(cell + (k - 2), before[k] * after[5 - k], len(self.points)) / divisor
            for k, divisor in enumerate((-120, 24, -12, 12, -24, 120))
        )

    def put(self, log_strike: float, side: float = 1.0) -> Array:
        """(1 - exp(side × (x - log_strike)))+ at the nodes, with its kink rounded."""
        gap = side * (log_strike - self.points)
        return -np.expm1(-np.maximum(gap, -16 * self.spacing)) * beyond(gap / self.spacing)
