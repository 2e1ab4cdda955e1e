"""Scripts and notes for the tests and the benchmarks."""

import tomllib
from pathlib import Path

from tests.pricing import market_of
from tests.reference.catalogue import MODELS, ONE_ASSET

SCRIPTS = tomllib.loads((Path(__file__).parents[2] / "jobs/notes/job.toml").read_text())["payoffs"] | {
    "call": {"terms": ["strike"], "end": "pay(max(level - strike, 0))"},
    "put": {"terms": ["strike"], "end": "pay(max(strike - level, 0))"},
    "average_call": {
        "terms": ["strike"],
        "start": "total = 0",
        "each": "total += level",
        "end": "pay(max(total / count - strike, 0))",
    },
    "knock_in_put": {
        "terms": ["strike", "barrier"],
        "start": "lowest = 1e9",
        "each": "lowest = min(lowest, level)",
        "end": "pay(max(strike - level, 0) if lowest <= barrier else 0)",
    },
    "outside": {"terms": ["low", "high"], "end": "pay(level < low or level > high)"},
    "rebound": {
        "terms": ["low", "high"],
        "start": "fell = 0",
        "each": "fell = fell or level < low",
        "end": "pay(fell and level > high)",
    },
    "strip": {"terms": ["strike"], "each": "pay(time * max(strike - legs[0], 0))"},
    "phoenix": {
        "terms": ["coupon", "coupon_barrier", "autocall_barrier", "barrier"],
        "start": "owed = 0",
        "each": """
            owed += coupon
            if level >= coupon_barrier:
                pay(owed)
                owed = 0
            if level >= autocall_barrier:
                pay(1)
                stop()
            """,
        "end": "pay(min(level, 1) if level <= barrier else 1)",
    },
}

_WORST = {"assets": 3, "payoff_on": "worst", "initial_fixing": "start"}
_NOTE = _WORST | {"expiry": 3.0, "observations": 12, "coupon": 0.02, "coupon_barrier": 0.7}
_NOTE |= {"autocall_barrier": 1.0, "barrier": 0.6}
_YEAR = {"expiry": 1.0, "strike": 100}
_MONTHLY, _DAILY = (_YEAR | {"observations": count} for count in (12, 252))
_KNOCK_IN = {"product": "barrier", "option": "put", "barrier_type": "down_in"}
# A script, and the built-in product that pays the same.
TWINS = {
    "call": (_YEAR | {"product": "call"}, _YEAR | {"product": "european", "option": "call"}),
    "monthly Asian": (
        _MONTHLY | {"product": "average_call"},
        _MONTHLY | {"product": "asian", "option": "call"},
    ),
    "daily knock-in put": (
        _DAILY | {"product": "knock_in_put", "barrier": 80},
        _DAILY | _KNOCK_IN | {"barrier": 80},
    ),
    "phoenix on three": (
        _NOTE | {"product": "phoenix"},
        _NOTE | {"product": "autocallable", "coupon_memory": True},
    ),
}
NOTES = {
    "phoenix on three": TWINS["phoenix on three"][1],
    "accumulator": _MONTHLY | {"product": "accumulator", "strike": 85, "barrier": 110, "gearing": 2},
    "target note": _MONTHLY | {"product": "target_note", "strike": 80, "target": 150},
    "range accrual": {"product": "range_accrual", "expiry": 1.0, "observations": 52}
    | {"low": 90, "high": 110, "coupon": 0.1},
    "cliquet": {"product": "cliquet", "expiry": 3.0, "observations": 12, "local_cap": 0.05, "floor": 0.0},
    "variance swap": {"product": "variance_swap", "expiry": 0.25, "observations": 63, "strike": 0.1},
    "monthly Asian": TWINS["monthly Asian"][0],
}
RARE = {
    "far call": _YEAR | {"product": "call", "strike": 190},
    "far Asian": _MONTHLY | {"product": "average_call", "strike": 145},
    "knock-in put": _MONTHLY | {"product": "knock_in_put", "barrier": 42},
    "either tail": {"product": "outside", "expiry": 1.0, "low": 40, "high": 200},
    "fall and rebound": {"product": "rebound", "expiry": 1.0, "observations": 12, "low": 85, "high": 122},
    "worst-of put": _WORST | _YEAR | {"product": "put", "strike": 0.33},
}


def market_for(model, assets):
    """None if the model cannot have that many."""
    return (
        None if assets > 1 and model in ONE_ASSET else market_of(MODELS[model], [100.0] * assets, 0.01, 0.03)
    )
