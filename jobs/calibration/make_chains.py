"""Write two made-up chains in the layout of CBOE's delayed quotes. Their smiles are SSVI, and not Bates."""

import datetime
import math
from pathlib import Path
from statistics import NormalDist

TODAY, RATE = datetime.date(2026, 12, 21), 0.035
# Spot, dividend yield, volatility now and in the long run, skew, and the step between strikes.
INDICES = {"ACME": (5000.0, 0.015, 0.17, 0.21, -0.7, 50), "BOLT": (2000.0, 0.025, 0.23, 0.25, -0.55, 25)}
EXPIRIES = ("2027-03-19", "2027-06-18", "2027-12-17", "2028-12-15", "2029-12-21")
DEVIATIONS = (-2.2, -1.7, -1.2, -0.8, -0.4, -0.2, 0.0, 0.2, 0.4, 0.8, 1.2)
SIDE = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"


def black(sign, forward, strike, deviation):
    upper, cdf = math.log(forward / strike) / deviation + deviation / 2, NormalDist().cdf
    return sign * (forward * cdf(sign * upper) - strike * cdf(sign * (upper - deviation)))


def lines(name):
    spot, dividend, now, later, skew, step = INDICES[name]
    yield ""
    yield f"{name} MADE-UP INDEX,Last: {spot},Change:  0"
    yield f'"Date: {TODAY:%B %d, %Y} at 4:15 PM EST",Bid: {spot - 1},Ask: {spot + 1},Size: 1*1'
    yield f"Expiration Date,Calls,{SIDE},Strike,Puts,{SIDE}"
    for expiry in map(datetime.date.fromisoformat, EXPIRIES):
        years = (expiry - TODAY).days / 365
        forward = spot * math.exp((RATE - dividend) * years)
        variance = years * (later + (now - later) * math.exp(-years)) ** 2
        for strike in sorted(
            {step * round(forward * math.exp(z * variance**0.5) / step) for z in DEVIATIONS}
        ):
            x = math.log(strike / forward) / math.sqrt(variance * (1.2 + 0.4 * years))
            deviation = math.sqrt(variance / 2 * (1 + skew * x + math.sqrt(x * x + 2 * skew * x + 1)))
            sides = []
            for sign, letter in ((1, "C"), (-1, "P")):
                mid = math.exp(-RATE * years) * black(sign, forward, strike, deviation)
                half_spread, symbol = 0.5 + 0.015 * mid, f"{name}{expiry:%y%m%d}{letter}{1000 * strike:08d}"
                sides.append(f"{symbol},0,0,{mid - half_spread:.1f},{mid + half_spread:.1f},0,0,0,0,0")
            yield f"{expiry:%a %b %d %Y},{sides[0]},{strike:.2f},{sides[1]}"


for name in INDICES:
    Path(__file__).with_name(f"{name.lower()}.csv").write_text("\n".join(lines(name)) + "\n")
