"""Write history.csv: a year of made-up daily moves, with fat tails and a common factor for each market."""

from pathlib import Path

import numpy as np
import pandas as pd

DAYS = 250
# Each name's market, and its daily standard deviation.
NAMES = {
    "EURUSD": ("euro", 0.005),
    "CRUDE": ("oil", 0.021),
    "DIESEL": ("oil", 0.019),
    "INDEX": ("shares", 0.010),
    "ACME": ("shares", 0.015),
    "BOLT": ("shares", 0.020),
    "CRANE": ("shares", 0.016),
    "DYNAMO": ("shares", 0.013),
    "FALKE": ("shares", 0.015),
    "GREIF": ("shares", 0.017),
}
rng = np.random.default_rng(0)


def noise():
    return rng.standard_t(4, DAYS) / np.sqrt(2)


common = {market: noise() for market in ("euro", "oil", "shares")}
moves = {
    f"spot.{name}": size * (0.8 * common[market] + 0.6 * noise()) for name, (market, size) in NAMES.items()
}
moves["fx.EUR"] = moves["spot.EURUSD"]
days = pd.bdate_range(end="2026-12-18", periods=DAYS, name="scenario")
pd.DataFrame(moves, days).to_csv(Path(__file__).with_name("history.csv"), float_format="%.4f")
