"""Small priced jobs, and stores of them. Each is priced once, so a test that changes one takes a copy."""

import functools
import json

import numpy as np

from levydask.store.folder import Folder
from levydask.store.published import publish
from tests.pricing import groups_of, job_of, market_of

HOSTILE = [
    "<script>window.ran = 1</script>",
    '</script><img src="x" onerror="window.ran = 1">',
    "<!--<script>",
    "=SUM(A1)",
    "@x",
    "-2+3",
    "+1",
    "  =1+1",
    "\x1b[31mred\x1b]0;title\x07",
    "\tcr\rlf\nvt\x0bcsi\x9b",
    "reversed\u202e\uffff",
    "#N/A",
    '{{ 7 * 7 }} "quoted", &amp;',
    "__proto__",
]
UNDERLYING, BOOK, SCENARIO = "=<u>\x1b[2J", "@<b>\x1b[1m", "-</td><i>\x1b[5m"

PUT = {"product": "european", "option": "put", "strike": 95, "expiry": 1}
ASIAN = {**PUT, "product": "asian", "strike": 100, "observations": 4}
FAILING = {**PUT, "underlyings": ["NOWHERE"]}
EXPIRED = {**PUT, "expiry": "2026-06-19"}


def market(spot=100.0):
    model = {"type": "variance_gamma", "sigma": 0.2, "theta": -0.15, "nu": 0.4, "correlation": 0.5}
    found = market_of(model, [spot, 50.0], rate=0.03) | {"currency": "USD"}
    found["currencies"] = {"EUR": {"rate": 0.02, "fx": 1.25}}
    found["underlyings"][UNDERLYING] = {"spot": 80.0, "currency": "EUR"}
    found["models"]["flat"] = {"type": "black_scholes", "sigma": 0.3, "underlyings": [UNDERLYING]}
    return found


def priced(trades, spot=100.0, **settings):
    trades = [{"underlyings": ["A"], **trade} for trade in trades]
    return groups_of(job_of(market(spot), trades, **{"accuracy": {"paths": 45_000}, **settings}))


@functools.cache
def desk():
    """Every status but unconverged, two currencies, Greeks, and a scenario that breaks one model."""
    trades = [
        {**PUT, "id": "007", "book": "hedges", "quantity": 100},
        {**PUT, "id": "euro", "book": "hedges", "quantity": 7, "underlyings": [UNDERLYING]},
        {**ASIAN, "id": "asian", "book": "exotics", "quantity": 200},
        {**ASIAN, "id": "asian-short", "book": "exotics", "quantity": -50},
        {**PUT, "id": "basket", "book": "exotics", "underlyings": ["A", "B"], "strike": 140, "quantity": -30},
        {**FAILING, "id": "broken", "book": "exotics"},
        {**EXPIRED, "id": "old", "book": "hedges"},
    ]
    scenarios = {"crash": {"spot": -0.2, "nu": 0.5}, "wild": {"vol": 9.0, "nu": 9.0}}
    return priced(trades, greeks=["delta", "gamma", "rho"], scenarios=scenarios)


@functools.cache
def hostile():
    """Each text is the id of a priced trade, and part of the id, the book and the message of a failed one."""
    good = [{**PUT, "id": text, "book": BOOK, "underlyings": [UNDERLYING]} for text in HOSTILE]
    bad = [{**PUT, "id": f"{text}!", "book": text, "underlyings": [text]} for text in HOSTILE]
    simulated = {**ASIAN, "id": "<svg onload=window.ran=1>", "underlyings": [UNDERLYING]}
    groups = priced([*good, *bad, simulated], greeks=["delta"], scenarios={SCENARIO: {"spot": 0.1}})
    groups["/"]["message"].values[len(good) : -1] = HOSTILE
    groups["/"]["input_<b>\x1b"] = groups["/"]["message"]
    return groups


def copy_of(groups):
    return {path: dataset.copy(deep=True) for path, dataset in groups.items()}


def overflowing():
    """The desk with inf and NaN wherever a number is shown."""
    groups = copy_of(desk())
    for path in ("/", "/greeks", "/book_greeks", "/portfolio_greeks", "/tilt"):
        for name, variable in groups[path].data_vars.items():
            if variable.dtype.kind == "f" and name not in ("quantity", "fx", "seconds", "time"):
                values = np.resize([np.inf, np.nan, -np.inf, 1e308, 5e-324], variable.shape)
                variable.values = np.abs(values) if "stderr" in name else values
    return groups


_UNUSUAL = {
    "no risk": lambda: priced([ASIAN], estimator="plain"),
    "only exact": lambda: priced([PUT], greeks=["theta"]),
    "only expired": lambda: priced([EXPIRED], greeks=["delta"], scenarios={"up": {"spot": 0.1}}),
    "netted": lambda: priced([ASIAN, {**ASIAN, "quantity": -1}]),
    "unconverged": lambda: priced(
        [ASIAN], estimator="esscher", accuracy={"rel_error": 1e-9, "max_paths": 45_000}
    ),
    "overflowing": overflowing,
}
# Runs that lack something which the desk has.
UNUSUAL = {name: functools.cache(make) for name, make in _UNUSUAL.items()}


def many_trades(count):
    """The desk's rows repeated, each with its own id, contract and numbers. The totals stay the desk's."""
    groups, random = dict(desk()), np.random.default_rng(0)
    rows = np.arange(count) % groups["/"].sizes["trade"]
    results = (
        groups["/"].isel(trade=rows).assign_coords(trade=np.array([f"T{i}" for i in range(count)], object))
    )
    for name in ("price", "stderr", "seconds", "variance_ratio"):
        results[name] = results[name] * random.lognormal(size=count)
    results["quantity"] = "trade", random.integers(-999, 999, count).astype(float)
    results["value"] = results["quantity"] * results["price"]
    keys = results["contract"].values.tolist()
    results["contract"] = "trade", np.array([key and f"{key}{i}" for i, key in enumerate(keys)], object)
    return groups | {"/": results, "/inputs": groups["/inputs"].isel(row=rows)}


def stored(groups, path):
    publish(Folder(path), groups)
    return str(path)


def mark_as_running(store):
    note = {"state": "running", "time": "2026-12-22T01:00:00"}
    Folder(store).write({"levydask_work/run.json": json.dumps(note).encode()})
