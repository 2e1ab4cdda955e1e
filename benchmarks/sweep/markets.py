"""Random models and markets. `corners` is a set of the names in `draws.CORNERS` and `VARIANCE_CORNERS`."""

import math
from collections.abc import Callable

import numpy as np

from benchmarks.sweep.dice import Dice, rounded
from benchmarks.sweep.reference.aliases import Table
from benchmarks.sweep.reference.heston.law import TYPES
from benchmarks.sweep.reference.laws import LAWS, Law
from benchmarks.sweep.reference.terms import TODAY


def _volatilities(dice: Dice, assets: int, corners: set[str]) -> list[float]:
    if "tiny_volatility" in corners:
        return [dice.scale(0.002, 0.02) for _ in range(assets)]
    if "negative_correlation" in corners:
        unlike = [dice.between(0.1, 0.25), dice.between(0.33, 0.7)]
        return unlike + [dice.between(0.1, 0.6) for _ in range(assets - 2)]
    if "extreme_correlation" in corners and dice.chance(0.4):
        return [dice.between(0.1, 0.5)] * assets
    return [dice.scale(0.4, 1.2) if "heavy_tails" in corners else dice.scale(0.1, 0.5) for _ in range(assets)]


def _correlation(dice: Dice, assets: int, corners: set[str]) -> float | list[list[float]]:
    if "negative_correlation" in corners:
        # The first two oppose each other, and any others are tied loosely to the first.
        loads = [1.0, dice.between(-0.9, -0.4), *(dice.between(-0.6, 0.6) for _ in range(assets - 2))]
    elif "extreme_correlation" in corners:
        return dice.pick(0.99, 0.995, 0.999, 0.9999, 1.0, *((-0.99, -0.999, -1.0) if assets == 2 else ()))
    elif dice.chance(0.5):
        return dice.between(-0.6 / assets, 0.9)
    else:
        loads = [dice.between(-0.5, 0.95) for _ in range(assets)]
    matrix = np.outer(loads, loads).round(4)
    np.fill_diagonal(matrix, 1.0)
    return matrix.tolist()


def _black_scholes(dice: Dice, assets: int, corners: set[str]) -> Table:
    correlation = {"correlation": _correlation(dice, assets, corners)} if assets > 1 else {}
    return {"sigma": _volatilities(dice, assets, corners), **correlation}


def _on_clock(dice: Dice, assets: int, corners: set[str]) -> Table:
    model = _black_scholes(dice, assets, corners - {"heavy_tails"})
    model["theta"] = [rounded(sigma * dice.between(-1.4, 0.5)) for sigma in model["sigma"]]
    model["nu"] = dice.scale(0.8, 4.0) if "heavy_tails" in corners else dice.scale(0.03, 0.8)
    if "on_a_bound" in corners:
        model[dice.pick("sigma", "theta")][0] = 0.0
    return model


def _nig(dice: Dice, assets: int, corners: set[str]) -> Table:
    model = _on_clock(dice, assets, corners)
    if assets > 1 or "on_a_bound" in corners or dice.chance(0.6):
        return model
    (sigma,), (theta,), root = model["sigma"], model["theta"], math.sqrt(model["nu"])
    beta = theta / sigma**2
    return {
        "alpha": rounded(math.hypot(beta, 1 / (sigma * root))),
        "beta": rounded(beta),
        "delta": rounded(sigma / root),
    }


def _jumps(dice: Dice, corners: set[str]) -> tuple[float, float]:
    """Their rate and their usual size."""
    size = dice.scale(0.2, 0.6) if "heavy_tails" in corners else dice.scale(0.03, 0.2)
    return dice.scale(0.05, 3.0), size / 20 if "tiny_volatility" in corners and dice.chance(0.7) else size


def _merton(dice: Dice, assets: int, corners: set[str]) -> Table:
    model = _black_scholes(dice, assets, corners - {"heavy_tails"})
    model["intensity"], size = _jumps(dice, corners)
    model["jump_mean"] = [rounded(size * dice.between(-1.3, 0.5)) for _ in range(assets)]
    model["jump_std"] = [rounded(size * dice.between(0.4, 1.2)) for _ in range(assets)]
    if "rare_jumps" in corners:
        # A default, or the end of a peg: large, of nearly one size, and far outside a quiet diffusion.
        model["intensity"], size = (
            dice.scale(0.003, 0.3),
            dice.pick(dice.scale(0.3, 4.0), -dice.scale(0.1, 0.4)),
        )
        model["sigma"] = [dice.scale(0.004, 0.3) for _ in range(assets)]
        model["jump_mean"] = [rounded(-size * dice.between(0.7, 1.0)) for _ in range(assets)]
        model["jump_std"] = [rounded(abs(size) * dice.scale(0.03, 0.3)) for _ in range(assets)]
    if assets > 1:
        model["jump_correlation"] = _correlation(dice, assets, corners if dice.chance(0.5) else set())
    if "on_a_bound" in corners:
        model |= dice.pick(*[{"intensity": 0.0}] * 2, {"jump_std": [0.0] * assets}, {"sigma": [0.0] * assets})
    return model


def _kou(dice: Dice, _: object, corners: set[str]) -> Table:
    intensity, size = _jumps(dice, corners)
    model = {
        "sigma": _volatilities(dice, 1, corners - {"heavy_tails"})[0],
        "intensity": intensity,
        "p_up": dice.between(0.1, 0.7),
        "eta_up": rounded(dice.between(1.0, 2.0) / size),
        "eta_down": rounded(dice.between(0.7, 1.5) / size),
    }
    if "on_a_bound" in corners:
        model |= dice.pick({"intensity": 0.0}, {"p_up": 0.0}, {"p_up": 1.0}, {"sigma": 0.0})
    return model


def _cgmy(dice: Dice, _: object, corners: set[str]) -> Table:
    (sigma,) = _volatilities(dice, 1, corners - {"heavy_tails"})
    low, high = (1.3, 4.0) if "heavy_tails" in corners else (4.0, 25.0)
    steeper = 20 if "tiny_volatility" in corners else 1
    down, up = (rounded(steeper * dice.scale(low, high) * skew) for skew in (0.8, 1.2))
    y = dice.pick(0.0, 1.0, 1.95) if "on_a_bound" in corners else dice.between(0.1, 1.7)
    weight = sigma**2 / math.gamma(2 - y) / (down ** (y - 2) + up ** (y - 2))
    return {"C": rounded(weight), "G": down, "M": up, "Y": y}


def _variance(dice: Dice, sigma: float, corners: set[str]) -> Table:
    """One asset's, about this volatility."""
    v0, theta = (rounded(sigma**2 * dice.scale(0.6, 1.6)) for _ in range(2))
    kappa, xi, rho = dice.scale(0.5, 6.0), sigma * dice.scale(0.7, 4.0), dice.between(-0.9, 0.2)
    if corners & {"wild_variance", "heavy_tails"}:
        # Feller's condition fails by up to a factor of thousands.
        kappa, xi = dice.scale(0.1, 15.0), dice.scale(0.8, 3.0)
    if "exploding_moments" in corners:
        kappa, xi, rho = dice.scale(0.1, 2.0), dice.scale(0.4, 2.0), dice.between(0.2, 0.95)
    xi = min(xi, 30 * sigma)  # beyond that a variance is all but always 0, and needs endless steps
    if "far_from_mean" in corners:
        v0 = rounded(min(theta * dice.pick(dice.scale(0.01, 0.2), dice.scale(5, 30)), 2.0))
    return {"v0": v0, "kappa": kappa, "theta": theta, "xi": rounded(xi), "rho": rho}


def _with_variance(dice: Dice, model: Table, corners: set[str]) -> Table:
    """In place of a constant `sigma`."""
    each = [_variance(dice, sigma, corners) for sigma in model.pop("sigma")]
    if dice.chance(0.4 if "extreme_correlation" in corners else 0.1):
        each = each[:1] * len(each)
    model = {key: [own[key] for own in each] for key in each[0]} | model
    if "on_a_bound" in corners:
        bounds = [{"xi": 0.0}, {"rho": -1.0}, {"rho": 1.0}, {"v0": 0.0}, {"kappa": 0.0}, {"theta": 0.0}]
        for key, bound in dice.pick(*bounds, *bounds, {"xi": 0.0, "kappa": 0.0}).items():
            model[key][0] = bound
    return model


def _heston(dice: Dice, assets: int, corners: set[str]) -> Table:
    return _with_variance(dice, _black_scholes(dice, assets, corners - {"heavy_tails"}), corners)


def _bates(dice: Dice, assets: int, corners: set[str]) -> Table:
    model = _merton(dice, assets, corners - {"on_a_bound"})
    if "on_a_bound" in corners and dice.chance(0.4):
        model |= dice.pick({"intensity": 0.0}, {"jump_std": [0.0] * assets})
        corners = corners - {"on_a_bound"}
    return _with_variance(dice, model, corners)


# Each draws a family's parameters. Its law is in `reference.laws.LAWS`, or in `reference.heston`.
MODELS = {
    "black_scholes": _black_scholes,
    "variance_gamma": _on_clock,
    "nig": _nig,
    "merton": _merton,
    "kou": _kou,
    "cgmy": _cgmy,
    "heston": _heston,
    "bates": _bates,
}


def has_many_assets(kind: str) -> bool:
    return LAWS[kind].mixer is not None


def _model(dice: Dice, kind: str, names: list[str], corners: set[str]) -> Table:
    while True:
        model = {"type": kind, "underlyings": names, **MODELS[kind](dice, len(names), corners)}
        if kind in TYPES:
            return model
        with np.errstate(invalid="ignore"):
            law = Law(model)
        # The forward must be finite, with room for a bump.
        if all(law.strip(asset)[1] > 1.25 for asset in range(len(names))):
            return model


def _curve(dice: Dice, expiry: int, draw: Callable[[], float]) -> Table:
    days = {dice.whole(max(expiry / 20, 1), 2 * expiry) for _ in range(3)}
    return {f"{day}D": draw() for day in sorted(days | ({expiry} if dice.chance(0.6) else set()))}


def market(dice: Dice, kind: str, assets: int, expiry: int, corners: set[str]) -> Table:
    names = list("ABCDEFGH"[:assets])
    model, curves = _model(dice, kind, names, corners), "curves" in corners

    def quote(low: float, high: float) -> float | Table:
        if curves and dice.chance(0.7):
            return _curve(dice, expiry, lambda: dice.between(low, high))
        return dice.between(low, high)

    rates, dividends = (-0.01, 0.07), (0.0, 0.04)
    if "tiny_volatility" in corners:
        rates, dividends = dice.pick(((0.05, 0.12), (0.0, 0.02)), ((0.0, 0.02), (0.05, 0.12)))
    if "negative_rates" in corners:
        # Early exercise then pays only between two levels: a put's, or with these exchanged, a call's.
        rates, dividends = ((-0.02, -0.002), (-0.08, -0.025))[:: dice.pick(1, -1)]
    if curves and dice.chance(0.7):
        model["activity"] = _curve(dice, expiry, lambda: dice.scale(0.4, 2.5))
    level = dice.pick(100.0, 100.0, dice.scale(0.05, 30_000))
    return {
        "date": TODAY.isoformat(),
        "currency": "USD",
        "rate": quote(*rates),
        "underlyings": {
            name: {"spot": rounded(level * dice.scale(0.6, 1.6)), "dividend": quote(*dividends)}
            for name in names
        },
        "models": {"m": model},
    }
