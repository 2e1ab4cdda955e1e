"""Barriers and touches watched at every instant in flat Black-Scholes, by the method of images."""

import numpy as np
from scipy.special import log_ndtr

from benchmarks.sweep.reference import carry, knocks
from benchmarks.sweep.reference.aliases import Table, Values
from benchmarks.sweep.reference.ladder import Ladder
from benchmarks.sweep.reference.single import Single, single_of
from benchmarks.sweep.reference.terms import is_watched


def ladder(spec: Table) -> Ladder | None:
    single = single_of(spec, *knocks.PRODUCTS)
    if not (single and is_watched(spec) and single.is_flat()) or len(knocks.past_hits(single)):
        return None
    if spec["market"]["models"]["m"]["type"] != "black_scholes":
        return None
    return Ladder("images", _price, 0, 5, 1e-11, 1e-12, noise=1e-13)


def _price(spec: Table, level: int) -> float:
    single = Single(spec)
    return knocks.price(single, _Images(single, level))


class _Images:
    def __init__(self, single: Single, level: int) -> None:
        self.single, self.level, self.time = single, level, (single.expiry - single.origin) / 365
        self.variance = single.law.deviations[0] ** 2
        growth = np.log(single.parts(np.array([single.expiry]))[0][0] / single.spot) / self.time
        self.drift = growth - self.variance / 2
        with np.errstate(divide="ignore"):
            self.ends = low, high = np.log(np.maximum(knocks.corridor(single.trade), 0.0) / single.spot)
        if np.isfinite(width := high - low):
            count = int(5 * np.sqrt(self.variance * self.time) / width) + 2
            shifts = 2 * width * np.arange(-count, count + 1)
            self.sources = np.append(shifts, 2 * high + shifts)
        else:
            self.sources = np.array([0.0, 2 * (high if np.isfinite(high) else low)])

    def _mean(self, power: float, low: float, high: float, time: Values, mirrored: bool = True) -> Values:
        """Of exp(power × the log level's move), where that ends between two points with no hit."""
        sources = self.sources[:, None] if mirrored else np.zeros((1, 1))
        signs = np.where(np.arange(len(sources)) < len(sources) / 2, 1.0, -1.0)
        centres, spread = sources + self.drift * time, self.variance * time
        a, b = ((end - centres - power * spread) / np.sqrt(spread) for end in (low, max(low, high)))
        a, b = np.where(a > 0, -b, a), np.where(a > 0, -a, b)  # into the tail that keeps its digits
        logs = sources * self.drift / self.variance + power * centres + power**2 * spread / 2
        return signs @ (np.exp(logs + log_ndtr(b)) - np.exp(logs + log_ndtr(a)))

    def option(self, knocks_out: bool) -> float:
        single, (low, high) = self.single, self.ends if knocks_out else (-np.inf, np.inf)
        strike = np.log(single.trade["strike"] / single.spot)
        low, high = (max(low, strike), high) if single.sign > 0 else (low, min(high, strike))
        asset, cash = (self._mean(power, low, high, self.time, knocks_out)[0] for power in (1, 0))
        return single.discount * single.sign * (single.spot * asset - single.trade["strike"] * cash)

    def cash(self, unhit: float, hit: float) -> float:
        """A payment at the hit is one at expiry, and interest on it in between."""
        single, (nodes, weights) = self.single, np.polynomial.legendre.leggauss(16)
        cuts = self.time * np.append(0.0, np.geomspace(1e-12, 1, 32 << self.level))
        halves = np.diff(cuts)[:, None] / 2
        times, weights = (cuts[1:, None] - halves * (1 + nodes)).ravel(), (halves * weights).ravel()
        discounts = carry.discounts(single.spec, single.origin + 365 * times, any_time=True)
        interest = (
            single.spec["market"]["rate"] * (weights * discounts) @ (1 - self._mean(0, *self.ends, times))
        )
        alive = self._mean(0, *self.ends, self.time)[0]
        return single.discount * (unhit * alive + hit * (1 - alive)) + hit * interest
