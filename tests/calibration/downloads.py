"""Made-up chains in the layouts of real downloads. Prices are Black-Scholes, by a formula or a tree."""

import datetime
import math
from typing import NamedTuple

import numpy as np

from tests.calibration.synthetic import black

TODAY, SPOT, RATE, SIGMA = datetime.date(2026, 12, 21), 100.0, 0.05, 0.25
YIELDS = {datetime.date(2027, 3, 19): 0.01, datetime.date(2027, 12, 17): 0.03}  # both are third Fridays
STRIKES = (70, 80, 90, 95, 100, 105, 110, 120, 132.5)
OPTIONS = ("call", "put")


class Line(NamedTuple):
    expiry: datetime.date
    strike: float
    option: str
    bid: str
    ask: str

    def symbol(self, root):
        return f"{root}{self.expiry:%y%m%d}{self.option[0].upper()}{round(1000 * self.strike):08d}"

    @property
    def month_code(self):
        return chr(ord("A" if self.option == "call" else "M") + self.expiry.month - 1)


def european(option, strike, years, dividend):
    forward = SPOT * math.exp((RATE - dividend) * years)
    return math.exp(-RATE * years) * black(option, forward, strike, SIGMA * math.sqrt(years))


def american(option, strike, years, dividend, steps=1500):
    """A binomial tree, less its own error on the European."""
    up, discount = math.exp(SIGMA * math.sqrt(years / steps)), math.exp(-RATE * years / steps)
    chance, sign = (
        (math.exp((RATE - dividend) * years / steps) - 1 / up) / (up - 1 / up),
        1 - 2 * (option == "put"),
    )
    paid = sign * (SPOT * up ** np.arange(-steps, steps + 1) - strike)
    values = np.tile(np.maximum(paid[::2], 0), (2, 1))
    for step in range(1, steps + 1):
        values = discount * (chance * values[:, 1:] + (1 - chance) * values[:, :-1])
        values[0] = np.maximum(values[0], paid[step:-step:2])
    return max(values[0, 0] - values[1, 0] + european(option, strike, years, dividend), paid[steps])


def pairs(value=european, yields=YIELDS):
    """A call and a put for each strike and expiry."""

    def line(expiry, strike, option):
        mid = value(option, strike, (expiry - TODAY).days / 365, yields[expiry])
        return Line(expiry, strike, option, *(f"{mid + side * min(mid / 2, 0.02):.5f}" for side in (-1, 1)))

    return [[line(expiry, strike, option) for option in OPTIONS] for expiry in yields for strike in STRIKES]


def cboe(chain, root="SPX", day="December 21, 2026", last=SPOT, date_form="%a %b %d %Y"):
    side = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
    rows = [
        f"{call.expiry:{date_form}},{call.symbol(root)},1,0,{call.bid},{call.ask},3,0.9,1,0,7,{call.strike:.2f},"
        f"{put.symbol(root)},1,0,{put.bid},{put.ask},3,0.9,0,0,7"
        for call, put in chain
    ]
    titles = [
        "",
        f"AN INDEX,Last: {last},Change:  1.5",
        f'"Date: {day} at 6:01 PM EST",Bid: 99,Ask: 101,Size: 1*1',
    ]
    return "\n".join([*titles, f"Expiration Date,Calls,{side},Strike,Puts,{side}", *rows, ""])


def old_cboe(chain, code, exchanges=("-E",)):
    """Only the first of the exchanges has the right prices."""

    def half(line, exchange):
        prices = f"{line.bid},{line.ask}" if exchange == exchanges[0] else "0.5,60"
        return f"{line.expiry:%y %b} {line.strike:.2f} ({code(line)}{exchange}),1.0,pc,{prices},0,7,"

    side = "Last Sale,Net,Bid,Ask,Vol,Open Int,"
    rows = [half(call, exchange) + half(put, exchange) for call, put in chain for exchange in exchanges]
    return "\n".join(
        ["SPX (AN INDEX),100.00,+1.5,", "Dec 21 2026 @ 18:01 ET,", f"Calls,{side}Puts,{side}", *rows, ""]
    )


def dated_code(line):
    """With the Saturday of expiry."""
    return f"SPX{line.expiry:%y}{line.expiry.day + 1}{line.month_code}{line.strike:g}"


def yfinance(lines, root="SPXW"):
    header = (
        ",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,change,percentChange,volume,openInterest,"
    )
    rows = [
        f"{number},{line.symbol(root)},2026-12-18 20:59:01+00:00,{line.strike},1.0,{line.bid},{line.ask},"
        "0.0,0.0,,7,1.0000000000000003e-05,False,REGULAR,USD"
        for number, line in enumerate(lines)
    ]
    return "\n".join([f"{header}impliedVolatility,inTheMoney,contractSize,currency", *rows, ""])


def market(name="SPX", others=(), model=None, **underlying):
    curve = {"dividend": {str(expiry): value for expiry, value in YIELDS.items()}}
    underlyings = {name: {"spot": SPOT, **(underlying or curve)}, **{each: {"spot": 5.0} for each in others}}
    models = {key: {"type": "black_scholes", "underlyings": key, "sigma": 0.5} for key in others}
    models["m"] = {"type": "black_scholes", "underlyings": name, "sigma": 0.5} | (model or {})
    return {"date": TODAY, "rate": RATE, "underlyings": underlyings, "models": models}
