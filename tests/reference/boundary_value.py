"""The boundary value problem of Genin and Tankov for θ* of a continuous Asian put, with a spot of 1.

With psi(t) the mass of θ on [T - t, T]:

    p' = -G'(psi),   psi' = -exp(p - 1) / T,   psi(0) = 0,   p(T) = 1 - log K + log(1 - psi(T)).

The paper prints exp(p + 1), which is a slip.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def variance_gamma_slope(sigma, theta, nu):
    """G' with its martingale drift, and the lower end of G's domain. It takes mpmath numbers as tilts too."""
    drift = np.log(1 - nu * (theta + sigma**2 / 2)) / nu

    def slope(u):
        return drift + (theta + sigma**2 * u) / (1 - nu * (theta * u + sigma**2 * u**2 / 2))

    return slope, (-theta - np.sqrt(theta**2 + 2 * sigma**2 / nu)) / sigma**2


def solve_asian_put(slope, lowest, strike, expiry):
    """psi as a function of t. `slope` is G', and the mass psi(T) is sought between `lowest` and 0."""

    def derivatives(_, state):
        p, psi = state
        return -slope(psi), -np.exp(p - 1) / expiry

    def spent(_, state):
        return state[1]

    spent.terminal = True

    # Shoot back from t = T. That leads away from the edge of the domain, where forward shots blow up.
    def shoot(mass):
        end = 1 - np.log(strike) + np.log1p(-mass), mass
        return solve_ivp(
            derivatives, (expiry, 0), end, "DOP853", events=spent, dense_output=True, rtol=1e-10, atol=1e-12
        )

    def miss(mass):
        """Positive if the mass ran out with time to spare, and negative if some is left."""
        shot = shoot(mass)
        return shot.t[-1] + shot.y[1, -1]

    solution = shoot(brentq(miss, lowest * (1 - 1e-7), -1e-6, xtol=1e-12)).sol
    return lambda t: solution(t)[1]
