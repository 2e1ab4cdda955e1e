"""Draw the two figures of Genin and Tankov, "Optimal importance sampling for Lévy processes".

    python examples/paper_figures.py [FOLDER]

The curves of variance come from quadrature. θ*, the variance marked on them and the Asian put's tilt come
from levydask.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import integrate, special

import levydask

# The paper's sqrt(Σ), b and 1 / λ. The spot and the expiry are 1, and there are no rates.
SIGMA, DRIFT, NU = 0.2, -0.2, 1.0
STRIKES = (1.0, 0.5)
BLUE, ORANGE, GREY = "#2b5d94", "#b4610f", "#5d6877"


def price_the_puts() -> dict[str, xr.Dataset]:
    model = levydask.VarianceGamma(underlyings=["S"], sigma=SIGMA, theta=DRIFT, nu=NU)
    market = levydask.Market(
        date="2026-12-21", rate=0.0, underlyings={"S": levydask.Underlying(spot=1.0)}, models={"paper": model}
    )
    put = {"option": "put", "underlyings": ["S"], "expiry": 1.0}
    trades = [levydask.Trade(id=f"put-{k:g}", product="european", strike=k, **put) for k in STRIKES]
    trades.append(levydask.Trade(id="asian", product="asian", strike=1.0, observations=252, **put))
    job = levydask.Job(
        market=market,
        trades=trades,
        estimator="esscher",
        accuracy=levydask.Accuracy(paths=500_000),
        cluster=levydask.Cluster(workers=1),
    )
    return levydask.run_groups(job)


def clock_cumulant(u: float) -> float:
    """Of X_1 without its risk-neutral drift."""
    return -math.log(1 - NU * (DRIFT * u + SIGMA**2 * u**2 / 2)) / NU


def log_density(y: float) -> float:
    """Of the same: the variance gamma law, in terms of a Bessel function."""
    root, order = math.sqrt(DRIFT**2 + 2 * SIGMA**2 / NU), 1 / NU - 0.5
    argument = abs(y) * root / SIGMA**2
    scale = math.log(2 / (SIGMA * math.sqrt(2 * math.pi))) - math.log(NU) / NU - math.lgamma(1 / NU)
    bessel = math.log(special.kve(order, argument)) - argument
    return scale + DRIFT * y / SIGMA**2 + order * math.log(abs(y) / root) + bessel


def variance(theta: float, strike: float) -> float:
    """Of one sample under the tilt θ: E[payoff² exp(G(θ) - θ X)] - price², in the original law."""
    drift = -clock_cumulant(1.0)
    edge = math.log(strike) - drift

    def mean(power: int, tilt: float) -> float:
        def integrand(y: float) -> float:
            weight = math.exp(clock_cumulant(tilt) - tilt * y + log_density(y))
            return (strike - math.exp(drift + y)) ** power * weight

        # The density has a kink at 0.
        pieces = (-math.inf, min(edge, 0.0)), (min(edge, 0.0), edge)
        return sum(integrate.quad(integrand, low, high)[0] for low, high in pieces if low < high)

    return mean(2, theta) - mean(1, 0.0) ** 2


def variance_figure(results: xr.Dataset) -> Figure:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    thetas = np.linspace(-3.55, 0.0, 120)
    for axes, strike in zip(figure.subplots(1, 2), STRIKES, strict=True):
        put = results.sel(trade=f"put-{strike:g}")
        optimum, measured = float(put["tilt_sum"]), float(put["stderr"] ** 2 * put["paths"])
        curve = [variance(theta, strike) for theta in thetas]
        axes.plot(thetas, curve, color=BLUE, label="quadrature")
        axes.axvline(optimum, color=GREY, linestyle="--", linewidth=1, label=f"θ* = {optimum:.2f}")
        label = f"simulated at θ*: {float(put['variance_ratio']):.3g} times less than at 0"
        axes.plot(optimum, measured, "o", color=ORANGE, label=label)
        axes.set(title=f"European put, K = {strike:g}, T = 1", xlabel="θ", ylabel="variance of one path")
        axes.set_ylim(0, 1.4 * curve[-1])
        axes.legend(loc="upper right", fontsize="small", framealpha=1)
        axes.spines[["top", "right"]].set_visible(False)
        print(
            f"K = {strike:g}: tilt {optimum:.4f}, variance {measured:.4g} simulated "
            f"and {variance(optimum, strike):.4g} by quadrature, at best {min(curve):.4g}"
        )
    return figure


def tilt_figure(results: xr.Dataset, tilt: xr.Dataset) -> Figure:
    contract = tilt["contract"].values.tolist().index(results["contract"].sel(trade="asian").item())
    rows = tilt.isel(row=tilt["contract_index"].values == contract)
    mass_to_come = rows["tilt"].values[::-1].cumsum()[::-1]
    figure = Figure(figsize=(5.4, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(rows["time"].values, mass_to_come, color=BLUE)
    axes.set(title="Asian put, K = 1, T = 1, 252 dates", xlabel="t", ylabel="θ*([t, T])", xlim=(0, 1))
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the two figures of Genin and Tankov's paper.")
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(__file__).resolve().parents[1] / "docs" / "images"
    )
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    groups = price_the_puts()
    variance_figure(groups["/"]).savefig(folder / "variance_against_tilt.png", dpi=110)
    tilt_figure(groups["/"], groups["/tilt"]).savefig(folder / "asian_tilt.png", dpi=110)
    print(f"Wrote variance_against_tilt.png and asian_tilt.png in {folder}")


if __name__ == "__main__":
    main()
