"""Textbook cumulants and their Fourier integrals, which share no code with the package."""

import math

import numpy as np
from scipy.optimize import minimize_scalar


def _quadratic(psi, deviations, correlation):
    scaled = psi * np.asarray(deviations)
    matrix = np.eye(psi.shape[-1]) if correlation is None else np.asarray(correlation)
    return np.einsum("...i,ij,...j", scaled, matrix, scaled) / 2


def _cgmy(c, g, m, y, psi):
    if y == 0:
        return -c * (np.log(1 - psi / m) + np.log(1 + psi / g))
    if y == 1:
        return c * ((m - psi) * np.log(m - psi) - m * np.log(m) + (g + psi) * np.log(g + psi) - g * np.log(g))
    return c * math.gamma(-y) * ((m - psi) ** y - m**y + (g + psi) ** y - g**y)


def _kou(spec, psi):
    p, up, down = spec["p_up"], spec["eta_up"], spec["eta_down"]
    moment = (p * up / (up - psi) if p else 0) + ((1 - p) * down / (down + psi) if p < 1 else 0)
    return spec["intensity"] * (moment - 1)


def without_drift(spec, psi):
    family, first = spec["type"], psi[..., 0]
    if family == "cgmy":
        return _cgmy(spec["C"], spec["G"], spec["M"], spec["Y"], first)
    if "alpha" in spec:
        alpha, beta = spec["alpha"], spec["beta"]
        return spec["delta"] * (np.sqrt(alpha**2 - beta**2) - np.sqrt(alpha**2 - (beta + first) ** 2))
    q = _quadratic(psi, spec["sigma"], spec.get("correlation")) + np.sum(psi * spec.get("theta", 0), axis=-1)
    if family == "variance_gamma":
        return -np.log(1 - spec["nu"] * q) / spec["nu"]
    if family == "nig":
        return (1 - np.sqrt(1 - 2 * spec["nu"] * q)) / spec["nu"]
    if family == "black_scholes" or spec["intensity"] == 0:
        return q
    if family == "kou":
        return q + _kou(spec, first)
    jump = np.sum(psi * spec["jump_mean"], axis=-1) + _quadratic(
        psi, spec["jump_std"], spec.get("jump_correlation")
    )
    return q + spec["intensity"] * (np.exp(jump) - 1)


def drift(spec):
    return -without_drift(spec, np.eye(len(spec.get("underlyings", "A"))))


def cumulant(spec, psi):
    return psi @ drift(spec) + without_drift(spec, psi)


def _invert(spec, transform, gap, low):
    """The integral of exp(transform(u) - u gap) / 2πi up a contour that crosses the axis in (low, 0)."""

    def exponent(u):
        return transform(u) - u * gap

    bounds = (-25, math.log(-0.999 * low))
    start = -math.exp(minimize_scalar(lambda x: exponent(np.array(0j - math.exp(x))).real, bounds=bounds).x)
    angle = math.copysign(0.15 if spec.get("jump_std", 1) else 0.0, gap)
    scale, step = min(start - low, -start, 1.0), 0.004
    x = np.arange(step / 2, 50, step)
    u = start + scale * (1j * math.cos(angle) * np.sinh(x) + math.sin(angle) * (np.cosh(x) - 1))
    du = scale * (1j * math.cos(angle) * np.cosh(x) + math.sin(angle) * np.sinh(x))
    return float(np.sum(np.exp(exponent(u)) * du).imag * step / np.pi)


def probability_below(spec, dt, psi, mix, level, reach):
    """P(<mix, X> ≤ level) for a step under the tilt psi. `reach` is the domain along `mix`."""

    def transform(u):
        return dt * (without_drift(spec, psi + u[..., None] * mix) - without_drift(spec, psi)) - np.log(-u)

    return _invert(spec, transform, level - dt * drift(spec) @ mix, max(reach[0], -40.0))


def put_price(spec, expiry, strike, lowest):
    """E (strike - exp(X))+, where `lowest` is the lower end of the domain."""

    def transform(u):
        return expiry * without_drift(spec, u[..., None]) - np.log(-u) - np.log(1 - u)

    return strike * _invert(spec, transform, np.log(strike) - expiry * drift(spec)[0], max(lowest, -40.0))
