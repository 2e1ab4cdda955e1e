"""Write quotes.csv: made-up bids and asks around an SSVI surface, which no Lévy model fits exactly."""

import csv
import datetime
import math
from pathlib import Path
from statistics import NormalDist

TODAY, RATE = datetime.date(2026, 12, 21), 0.035
# Spot, dividend yield, volatility now and in the long run, skew, and the step between strikes.
UNDERLYINGS = {"ACME": (100.0, 0.01, 0.17, 0.22, -0.6, 2.5), "BOLT": (50.0, 0.0, 0.24, 0.29, -0.45, 1.0)}
EXPIRIES = ("2027-02-19", "2027-03-19", "2027-06-18", "2027-12-17")
DEVIATIONS = (-2.2, -1.7, -1.2, -0.8, -0.4, 0.0, 0.4, 0.8, 1.2, 1.6)


def black(sign, forward, strike, deviation):
    upper, cdf = math.log(forward / strike) / deviation + deviation / 2, NormalDist().cdf
    return sign * (forward * cdf(sign * upper) - strike * cdf(sign * (upper - deviation)))


def rows():
    for name, (spot, dividend, now, later, skew, step) in UNDERLYINGS.items():
        for expiry in EXPIRIES:
            years = (datetime.date.fromisoformat(expiry) - TODAY).days / 365
            forward = spot * math.exp((RATE - dividend) * years)
            variance = years * (later + (now - later) * math.exp(-2 * years)) ** 2
            strikes = {step * round(forward * math.exp(z * variance**0.5) / step) for z in DEVIATIONS}
            for strike in sorted(strikes):
                x = 0.75 * math.log(strike / forward) / variance**0.5
                deviation = math.sqrt(variance / 2 * (1 + skew * x + math.sqrt(x * x + 2 * skew * x + 1)))
                sign, option = (1, "call") if strike >= forward else (-1, "put")
                mid = math.exp(-RATE * years) * black(sign, forward, strike, deviation)
                half_spread = 0.01 + 0.01 * mid
                yield (
                    name,
                    expiry,
                    f"{strike:g}",
                    option,
                    f"{mid - half_spread:.2f}",
                    f"{mid + half_spread:.2f}",
                )
    # A stale quote, below its intrinsic value.
    yield "ACME", EXPIRIES[1], "80", "call", "19.10", "19.50"


with Path(__file__).with_name("quotes.csv").open("w", newline="") as file:
    file.write("# Synthetic quotes from make_quotes.py. They are not market data.\n")
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([("underlying", "expiry", "strike", "option", "bid", "ask"), *rows()])
