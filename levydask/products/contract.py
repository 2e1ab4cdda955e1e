"""A trade's terms in canonical form."""

import datetime
import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from levydask.market.dates import DAY_DECIMALS
from levydask.numerics.arrays import Floats, Integers
from levydask.products.terms import Dates, Product

_SIGNS: dict[object, float] = {"call": 1.0, "put": -1.0}
# These have had fixed places in a key since the first release. Other terms follow by name.
_PLACED = "option", "strike", "barrier", "barrier_type"
_NO_DATES = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Contract:
    """Terms without id, book, quantity or market data. Times are days from `today`."""

    today: datetime.date
    name: str  # of the product
    product: Product
    underlyings: tuple[str, ...]  # sorted
    weights: tuple[float, ...]
    expiry: float  # 0 if it has none
    observations: Floats  # increasing; for a continuous average, its two ends
    continuous: bool = False
    side: float = 0.0  # 1 if the level is the best leg, -1 if the worst, and 0 if their sum
    start: float | None = None  # if anything depends on it
    rebased: bool = False  # each price is divided by that at the start
    watched: Floats = field(default_factory=lambda: _NO_DATES)  # an autocallable's barrier_observations
    payments: Floats = field(default_factory=lambda: _NO_DATES)  # for each of `days`, if they lag
    currency: str = ""  # of payment, if it is a quanto
    order: tuple[int, ...] = ()  # of the underlyings as the trade lists them, if its script reads legs
    # The day from which its barrier, extreme or exercise is continuous. Its dates then list the daily past.
    monitored_from: float | None = None
    # Its observations and watched days, where those above change as it ages. They keep its key the same.
    booked: tuple[Floats, Floats] | None = None

    @property
    def reads_start(self) -> bool:
        """Whether it needs the prices at its start."""
        return self.start is not None and (self.rebased or self.product.program.starts_on_a_date)

    @cached_property
    def days(self) -> Floats:
        """Each on which something happens."""
        start = [self.start or 0.0] * self.reads_start
        return np.unique(np.concatenate([start, self.observations, self.watched, [self.expiry]]))

    @property
    def payment_days(self) -> Floats:
        return self.payments if len(self.payments) else self.days

    @property
    def settlement(self) -> float:
        """The day of its last payment."""
        return float(self.payments[-1]) if len(self.payments) else self.expiry

    @cached_property
    def key(self) -> str:
        """Equal for equal terms. It names the contract's random stream, so it must never change."""
        origin = self.today.toordinal() * 10**DAY_DECIMALS

        def ticks(days: ArrayLike) -> Integers:
            return np.asarray(np.rint(np.multiply(days, 10**DAY_DECIMALS)).astype("<i8") + origin)

        observations, watched = self.booked or (self.observations, self.watched)
        dated = ticks(np.append(observations, self.expiry)) - origin * (self.product.dates is Dates.NONE)
        terms = self.product.terms()
        option, strike, *barrier = (terms.pop(name, None) for name in _PLACED)
        sign, strike = _SIGNS.get(option, option), None if strike == "floating" else strike
        first = self.name, sign, self.underlyings, self.weights, strike, self.continuous, *barrier
        # These too are left out at their defaults. A best-of's name says its side.
        later: dict[str, object] = {
            "side": self.side * (self.name not in ("best_of", "worst_of")),
            "rebased": self.rebased,
            "monitored": self.monitored_from is not None,
        }
        days: dict[str, list[float] | Floats] = {
            "start": [self.start or 0.0] * (self.start is not None),
            "watched": watched,
            "payments": self.payments[-1:] if self.booked else self.payments,
        }
        common = later | {name: len(each) and ticks(each).tolist() for name, each in days.items()}
        common |= {"currency": self.currency, "order": self.order}
        text = repr((*first, *sorted(terms.items()), *(item for item in common.items() if item[1])))
        return hashlib.sha256(text.encode() + dated.tobytes()).hexdigest()[:24]
