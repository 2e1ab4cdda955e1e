"""One asset's Europeans, digitals and geometric Asians, by inverting the transform of the log level."""

from collections.abc import Callable

import numpy as np

from benchmarks.sweep.reference.aliases import Array, Function, Table, Values
from benchmarks.sweep.reference.ladder import Ladder
from benchmarks.sweep.reference.terms import Terms, is_continuous, terms_of

# A contour that leans towards the side on which the integrand dies copes with laws that are nearly atoms.
_LEANS = (0.0, 0.35, -0.35)

# From a base and each step's load, to log E exp(Σ (base + z × load) × increment), and its strip in z.
Transform = Callable[[float, Array], tuple[Function, tuple[float, float]]]


def ladder(spec: Table) -> Ladder | None:
    trade = spec["trade"]
    if len(trade["weights"]) > 1 or trade["product"] not in ("european", "digital", "geometric_asian"):
        return None
    model = spec["market"]["models"]["m"]
    if model["type"] == "merton" and not np.any(model["sigma"]):
        return None  # the transform never decays, and normal jumps let no contour bend
    if is_continuous(spec):
        return Ladder("fourier", _price, 0, 3, 1e-7, 1e-11, second_order=True)
    return Ladder("fourier", _price, 0, 5, 1e-11, 1e-13)


def _price(spec: Table, level: int) -> float:
    terms = terms_of(spec, 32 << level)

    def transform(base: float, loads: Array) -> tuple[Function, tuple[float, float]]:
        moving = np.abs(loads) > 1e-12
        steps, loads = terms.steps[moving], loads[moving]
        low, high = np.sort((terms.law.strip() - base) / loads[np.abs(loads).argmax()])
        return lambda z: terms.law.cumulant(base + np.multiply.outer(z, loads)) @ steps, (low, high)

    return value_of(terms, transform, 0.1 / 2 ** (level / 2 if is_continuous(spec) else level))


def value_of(terms: Terms, transform: Transform, step: float) -> float:
    """`step` is that of the rule along the contour."""
    logs = np.log(terms.legs[:, 0])
    mean = terms.shares @ logs + terms.past_shares @ np.log(terms.past_baskets)
    loads = np.cumsum(terms.shares[::-1])[::-1]
    if terms.floating:
        # With the asset as numeraire, it is the opposite option on the average over the last price.
        base, loads, unit, sign = 1.0, loads - 1, terms.legs[-1, 0], -terms.sign
    else:
        base, unit, sign = 0.0, terms.trade["strike"], terms.sign
    moneyness = mean - np.log(unit)
    if np.abs(loads).max() <= 1e-12:
        return terms.discount * unit * max(sign * np.expm1(moneyness), 0.0)
    of_moves, (low, high) = transform(base, loads)

    def cumulant(z: Values) -> Values:
        return moneyness * z + of_moves(z)

    if terms.trade["product"] == "digital":
        crossing, value = _invert(lambda z: cumulant(z) - np.log(z), [low, 0.0, high], step)
        return terms.discount * (sign * value + (sign * crossing < 0))
    crossing, value = _invert(lambda z: cumulant(z) - np.log(z * (z - 1)), [low, 0.0, 1.0, high], step)
    # The residues at the poles between the contour and the option's own side.
    forward = np.exp(cumulant(np.array([1.0]))[0])
    value += (
        forward * (crossing < 1) - (crossing < 0) if sign > 0 else (crossing > 0) - forward * (crossing > 1)
    )
    return terms.discount * unit * value


@np.errstate(all="ignore")
def _invert(log_integrand: Function, singular: list[float], step: float) -> tuple[float, float]:
    """Where the contour crosses the real axis, and the integral along it over 2πi."""
    crossing, width = _saddle(log_integrand, np.clip(singular, -1e7, 1e7))

    def along(lean: float, y: Array) -> Array:
        z = crossing + width * (1j * np.sinh(y) + lean * (np.cosh(y) - 1))
        return np.exp(log_integrand(z)) * width * (np.cosh(y) - 1j * lean * np.sinh(y))

    scouts = np.arange(0.0, 42.0, 0.5)
    sizes = np.array([np.abs(along(lean, scouts)) for lean in _LEANS])
    sizes[np.isnan(sizes)] = np.inf
    # Far out, an integrand that has died may overflow again, and the contour could have turned upright.
    dead = np.maximum.accumulate(sizes <= 1e-18 * sizes[:, :1], axis=1)
    best = np.argmin(np.where(dead, 0.0, sizes * (1 + scouts)).sum(axis=1))
    end = scouts[dead[best].argmax()] if dead[best].any() else scouts[-1]
    values = along(_LEANS[best], np.arange(0.0, end + step, step)).real
    return crossing, step * (values.sum() - values[0] / 2) / np.pi


def _saddle(log_integrand: Function, singular: Array) -> tuple[float, float]:
    """The real point at which the integrand has the least area, and its width there."""
    starts, ends = singular[:-1, None], singular[1:, None]
    near = np.geomspace(1e-2 / np.maximum(ends - starts, 1)[:, 0], 0.5, 30, axis=1) * (ends - starts)
    points = np.hstack([starts + near, ends - near[:, -12:]]).ravel()
    room = np.abs(points[:, None] - singular).min(axis=1)
    heights = np.nan_to_num(log_integrand(points + 0j).real, nan=np.inf)
    best = np.argmin(heights + np.log1p(1 / room))
    widths = room[best] * 0.7 ** np.arange(1, 20)
    falls = heights[best] - log_integrand(points[best] + 1j * widths).real
    return points[best], widths[min(np.count_nonzero(falls > 2), len(widths) - 1)]
