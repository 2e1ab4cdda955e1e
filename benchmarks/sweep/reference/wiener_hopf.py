"""One level or an extreme, watched at every instant on flat curves, by Wiener-Hopf factors.

Y is the log level's move towards the barrier or the extreme. At an exponential time of rate q, its maximum is
independent of its fall from there, and Cauchy's integrals split its transform into theirs. The integrals run
along two hyperbolas that open left and right. Euler's summation then inverts the transform in time.
"""

import math

import numpy as np
from scipy.stats import binom

from benchmarks.sweep.reference import carry, knocks
from benchmarks.sweep.reference.aliases import Array, Table, Values
from benchmarks.sweep.reference.ladder import Ladder
from benchmarks.sweep.reference.single import Single, single_of
from benchmarks.sweep.reference.terms import is_watched

_DAMPING = 21.0  # the inversion's error is exp(-this), and it multiplies rounding by exp(this / 2)
_LEANS = 0.35, 0.2, 0.12, 0.07, 0.045


def ladder(spec: Table) -> Ladder | None:
    single = single_of(spec, "lookback", *knocks.PRODUCTS)
    if not (single and is_watched(spec) and single.is_flat()):
        return None
    if "barrier" in single.trade and (np.ndim(single.trade["barrier"]) or len(knocks.past_hits(single))):
        return None
    return Ladder("wiener-hopf", _price, 0, 3, 1e-8, 3e-9, erratic=True, top=4, noise=2e-11)


def _price(spec: Table, level: int) -> float:
    single = Single(spec)
    if single.trade["product"] == "lookback":
        return single.lookback(single.hurdle(), _Factors(single, single.side, level).excess(single.hurdle()))
    side = 1.0 if single.trade["barrier_type"].startswith("up") else -1.0
    return knocks.price(single, _Factors(single, side, level))


class _Factors:
    def __init__(self, single: Single, side: float, level: int) -> None:
        self.single, self.side, self.time = single, side, (single.expiry - single.origin) / 365
        forward = single.parts(np.array([single.expiry]))[0][0]
        self.growth, self.rate = math.log(forward / single.spot) / self.time, single.spec["market"]["rate"]
        # Rates q, as a column, and the weights that turn means at those exponential times into one at expiry.
        count, shift = round(16 * 1.4**level), max(self.growth, -self.rate, 0.0)
        k = np.arange(count)
        self.q = shift + (_DAMPING + 2j * np.pi * k[:, None]) / (2 * self.time)
        tapers = binom.sf(k - count // 3 - 1, count - 1 - count // 3, 0.5) * np.where(k, (-1.0) ** k, 0.5)
        self.inverse = np.exp(_DAMPING / 2 + shift * self.time) / self.time * tapers / self.q[:, 0]
        # The roots of q = the cumulant must stay outside the contours, with room to spare.
        lean = next((x for x in _LEANS if all(self._clears(way, 1.8 * x) for way in (-1, 1))), math.nan)
        step = 2 * np.pi * 0.8 * lean / (18 + 2 * level) if lean > 0 else 1.0
        (self.left, self.dleft), (self.right, self.dright) = (
            self._contour(way, lean, step) for way in (-1, 1)
        )
        self.cauchy = 1 / (self.right[:, None] - self.left)

    def _cumulant(self, z: Values) -> Values:
        return self.single.law.cumulant(self.side * z) + self.growth * self.side * z

    def _contour(self, way: int, lean: float, step: float) -> tuple[Array, Array]:
        """Upwards, halfway from the poles at 0 and `side` to the nearest singularity; and dz / 2πi."""
        pole, edge = max(way * self.side, 0), min((way * self.side * self.single.law.strip()).max(), 1e7)
        gaps = (edge - pole) * np.geomspace(1e-8, 0.999, 200)
        short = self._cumulant(way * (pole + gaps)) < self.q[0, 0].real - abs(self.rate) / 2
        gap = gaps[np.cumprod(short).sum() - 1] / 2
        u = step * np.arange(-int(15 / step), int(15 / step) + 1)
        y, width = 8 * np.sinh(u / 8), gap / max(2.5 * lean, 0.3)
        z = way * (pole + gap + width * lean * (np.cosh(y) - 1)) + 1j * width * np.sinh(y)
        return z, width * (np.cosh(y) - 1j * way * lean * np.sinh(y)) * np.cosh(u / 8) * step / (2 * np.pi)

    def _clears(self, way: int, lean: float) -> bool:
        angles = np.angle(self.q[[0, -1]] - self._cumulant(self._contour(way, lean, 0.02)[0]))
        return bool((np.abs(np.diff(angles)) < 2.5).all())

    def _logs(self, q: Array, z: Values) -> Array:
        return np.log(q) - np.log(q - self._cumulant(z))

    def _maximum(self, q: Array) -> Array:
        """Its transform on the right contour."""
        fall = (self._logs(q, self.left) * self.dleft / self.left) @ self.cauchy.T * self.right
        return np.exp(self._logs(q, self.right) - fall)

    def _fall(self) -> Array:
        """Its transform on the left contour."""
        rise = (self._logs(self.q, self.right) * self.dright / self.right) @ self.cauchy * self.left
        return np.exp(self._logs(self.q, self.left) - rise)

    def _place(self, level: float) -> float:
        return self.side * math.log(level / self.single.spot)

    def _at_expiry(self, means: Array) -> float:
        return float((self.inverse @ means).real)

    def excess(self, hurdle: float) -> float:
        """The mean of how far the extreme goes beyond a level."""
        z = self.right
        kernel = np.exp(-z * self._place(hurdle)) / (z * (z - self.side)) * self.dright
        return hurdle * self._at_expiry(self._maximum(self.q) @ kernel)

    def cash(self, unhit: float, hit: float) -> float:
        single = self.single
        kernel = np.exp(-self.right * self._place(single.trade["barrier"])) / self.right * self.dright
        value = unhit and unhit * single.discount * (1 - self._at_expiry(self._maximum(self.q) @ kernel))
        if hit:
            at_once = float(carry.discounts(single.spec, single.origin, any_time=True))
            value += hit * at_once * self._at_expiry(self._maximum(self.q + self.rate) @ kernel)
        return value

    def option(self, knocks_out: bool) -> float:
        single = self.single
        strike = self._place(single.trade["strike"])
        end = self._place(single.trade["barrier"]) if knocks_out else np.inf
        # It pays on one side of the strike, and as far as `end`.
        ends = [(end, 1), (min(strike, end), -1)] if single.sign == self.side else [(min(strike, end), 1)]
        legs = (single.spot, self.side), (-single.trade["strike"], 0.0)
        pieces = [(single.sign * way * amount, power, top) for top, way in ends for amount, power in legs]
        means = sum(amount * self._below(power, top) for amount, power, top in pieces)
        if knocks_out:
            w = self.left
            pays = sum(
                amount * np.exp(power * top + w * (end - top)) / (power - w) for amount, power, top in pieces
            )
            overshoot = (self._maximum(self.q) * np.exp(-self.right * end) * self.dright) @ self.cauchy
            means = means - (self._fall() * overshoot) @ (pays * self.dleft)
        return single.discount * self._at_expiry(means)

    def _below(self, power: float, top: float) -> Array:
        """The mean of exp(power × Y) where Y is below `top`."""
        whole = np.exp(self._logs(self.q, power))[:, 0]
        if top == np.inf:
            return whole
        z, dz = (self.right, self.dright) if top > 0 else (self.left, self.dleft)
        return (top > 0) * whole + self.q / (self.q - self._cumulant(z)) @ (
            np.exp((power - z) * top) / (power - z) * dz
        )
