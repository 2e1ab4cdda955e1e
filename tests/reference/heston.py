"""Heston and Bates in plain NumPy: the Riccati equations by Runge and Kutta, prices, and Euler's paths."""

import numpy as np
from scipy.integrate import solve_ivp

_NODES, _SHARES = np.polynomial.legendre.leggauss(24)


def log_transform(model, lengths, tilts):
    """log E exp(Σ tilt × increment). `tilts` has a row for each step."""
    v0, kappa, theta, xi, rho = (model[key] for key in ("v0", "kappa", "theta", "xi", "rho"))
    state = np.zeros((2, np.shape(tilts)[1]), complex)
    for length, u in zip(lengths[::-1], np.asarray(tilts, complex)[::-1], strict=True):

        def slopes(_, flat, u=u):
            b = flat[len(u) :]
            return np.append(
                kappa * theta * b, (xi * b) ** 2 / 2 - (kappa - rho * xi * u) * b + u * (u - 1) / 2
            )

        end = solve_ivp(slopes, (0, length), state.ravel(), "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
        state = end.reshape(2, -1)
        if "intensity" in model:
            growth = [np.expm1(z * model["jump_mean"] + (z * model["jump_std"]) ** 2 / 2) for z in (u, 1.0)]
            state[0] += length * model["intensity"] * (growth[0] - u * growth[1])
    return state[0] + v0 * state[1]


def put(model, lengths, loads, strike, cash=False, *, line=0.5):
    """E (strike - exp(Y))+ for Y = Σ load × increment; or with `cash`, the chance that it pays.

    The integral is up the line of this real part. One below 0 keeps the digits of a far put.
    """
    edges = np.append(0.0, np.geomspace(0.5, 1500 / max(sum(lengths), 1) ** 0.6, 30))
    halves = np.diff(edges)[:, None] / 2
    u, weights = line + 1j * (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _SHARES).ravel()
    terms = np.exp(log_transform(model, lengths, np.outer(loads, u)) - u * np.log(strike)) / u / np.pi
    return (
        (line > 0) - weights @ terms.real
        if cash
        else strike * ((line > 0) + weights @ (terms / (u - 1)).real)
    )


def explosion_time(model, order):
    """Of E exp(order × X), for an order outside 0 to 1 (Andersen and Piterbarg, 2007)."""
    push = model["rho"] * model["xi"] * order - model["kappa"]
    square = push**2 - model["xi"] ** 2 * order * (order - 1)
    root = abs(square) ** 0.5
    if square < 0:
        return 2 / root * (np.pi * (push < 0) + np.arctan(root / push))
    return np.inf if push < 0 else np.log((push + root) / (push - root)) / root


def euler_paths(model, years, steps, paths, rng):
    """X at the end, as (asset, path), by Euler's scheme with full truncation. It has no jumps."""
    v0, kappa, theta, xi, rho = (np.c_[model[key]] for key in ("v0", "kappa", "theta", "xi", "rho"))
    dt, mix = years / steps, np.linalg.cholesky([[1, model["correlation"]], [model["correlation"], 1]])
    v, x = v0 + np.zeros((2, paths)), np.zeros((2, paths))
    for _ in range(steps):
        prices, own = mix @ rng.standard_normal((2, paths)), rng.standard_normal((2, paths))
        now = np.maximum(v, 0.0)
        x += np.sqrt(now * dt) * prices - now * dt / 2
        v += kappa * (theta - now) * dt + xi * np.sqrt(now * dt) * (rho * prices + np.sqrt(1 - rho**2) * own)
    return x
