"""Early exercise on two assets, by induction on a square lattice of their X. It gives about three digits."""

import math
from functools import cache

import numpy as np
from scipy import fft

from benchmarks.sweep.reference import carry, sampling
from benchmarks.sweep.reference.aliases import Array, Table
from benchmarks.sweep.reference.ladder import Ladder
from benchmarks.sweep.reference.lattice import reach
from benchmarks.sweep.reference.single import Single
from benchmarks.sweep.reference.terms import EARLY, terms_of
from tests.reference.payments import level_of

_FEWEST_NODES, _FEWEST_STEPS = 64, 8


def ladder(spec: Table) -> Ladder | None:
    if len(spec["trade"]["weights"]) != 2 or spec["trade"]["product"] not in EARLY:
        return None
    single, american = Single(spec), spec["trade"]["product"] == "american"
    if single.fixes_on_cash or sampling.is_wild(terms_of(spec)):
        return None
    # The coarsest lattice must have a node to each deviation.
    deviations = single.law.deviations * np.sqrt(single.times(single.expiry))
    widths = np.array([np.ptp(_axis(single, asset, 0)) for asset in range(2)])
    needed = np.max(widths / np.maximum(deviations, 1e-12)) / _FEWEST_NODES
    first, orders = math.ceil(math.log2(max(needed, 1.0))), (1.0,) * american
    return Ladder("pair", _price, first, 3, 1e-3, 1e-6, orders=orders, erratic=True, top=4 - american)


def _axis(single: Single, asset: int, level: int) -> Array:
    """Its nodes, one of which is 0. Each level reaches further, so that what is cut off shows as a change."""
    law, times = single.law, single.times(single.expiry) * np.linspace(0.1, 1, 5)
    low, high = reach(lambda z: law.cumulant(z, asset), law.strip(asset), times, tail=10 + 2 * level)
    spacing = (high - low) / ((_FEWEST_NODES << level) - 16)
    return (np.arange(_FEWEST_NODES << level) - 8 + math.floor(low / spacing)) * spacing


def _price(spec: Table, level: int) -> float:
    legs, trade = [Single(spec, asset) for asset in range(2)], spec["trade"]
    single, american = legs[0], trade["product"] == "american"
    days = np.union1d(single.ahead(american * _FEWEST_STEPS << level), single.expiry)
    x, y = (_axis(single, asset, level) for asset in range(2))
    shares = np.meshgrid(fft.fftfreq(len(x)), fft.rfftfreq(len(y)), indexing="ij")
    exponent = single.law.joint(2j * np.pi * np.stack(shares, axis=-1) / [x[1] - x[0], y[1] - y[0]])
    damping = -30 * ((2 * shares[0]) ** 10 + (2 * shares[1]) ** 10)
    kernel = cache(lambda step: np.exp(step * exponent + damping))

    def gains(levels: Array, day: float) -> Array:
        discount = carry.discounts(spec, day, any_time=american)
        return single.sign * (level_of(trade, levels) - trade["strike"]) * discount

    values, growths = np.zeros((len(x), len(y))), np.exp(np.stack(np.meshgrid(x, y, indexing="ij")))
    for day, step in zip(days[::-1], np.diff(single.times(days), prepend=0.0)[::-1], strict=True):
        for before in {False, american and day in carry.ex_days(spec)}:
            moving, cash = np.stack([leg.parts(np.array([day]), before) for leg in legs], axis=1)[..., None]
            values = np.maximum(values, gains((moving * growths + cash)[None], day)[0])
        values = fft.irfft2(fft.rfft2(values) * kernel(round(step, 13)))
    known, levels = single.known()[0], np.column_stack([leg.known()[1] for leg in legs])
    now = [gains(levels[[i]], known[i])[0] for i in np.flatnonzero(known >= 0) if not american]
    return float(max([values[x == 0, y == 0][0], *now]))
