"""A contract with all the market data that its price depends on, and nothing else."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from levydask.market.dates import DAYS_IN_YEAR
from levydask.models.increments import step_lengths
from levydask.numerics.streams import stream_key
from levydask.products.digital import Digital
from levydask.products.exercise import Exercisable
from levydask.products.forms import Control, Form
from levydask.products.linear import European, LinearPayoff
from levydask.products.payoff import Payoff
from levydask.products.rainbow import BestOf
from levydask.products.scripts.payoff import ScriptPayoff
from levydask.products.stopping import StoppingPayoff
from levydask.valuation.events import events_of
from levydask.valuation.outlook import Outlook
from levydask.valuation.timelines import continuous_timeline, discrete_timeline


@dataclass(frozen=True, eq=False)
class Case(Outlook):
    @cached_property
    def digest(self) -> str:
        """Equal for two cases only if they have the same price."""
        contract, past = self.contract, b"".join(part.tobytes() for part in vars(self.history).values())
        terms = f"{contract.key} {contract.today} {self.elapsed}".encode()
        return hashlib.sha256(terms + self.market.digest + past).hexdigest()[:24]

    def stream(self, seed: int, *purpose: str) -> int:
        """The key of its random numbers. They depend on the terms alone, so a bumped market has the same."""
        return stream_key(seed, self.contract.key, *purpose)

    @property
    def size(self) -> float:
        return self.contract.product.size(self.weights, self.market.spots)

    @property
    def discount(self) -> float:
        """From the day of the last payment."""
        return float(np.exp(-self.market.rate.accrued(self.years(np.array(self.contract.settlement)))))

    @property
    def at_expiry(self) -> tuple[float, float, float, float, float]:
        """The years, the model's time, the first leg's forward and escrow, and the discount factor."""
        contract, market, years = (
            self.contract,
            self.market,
            (self.contract.expiry - self.elapsed) / DAYS_IN_YEAR,
        )
        time, forward = market.at(years)
        discount = math.exp(-market.rate.accrued_at((contract.settlement - self.elapsed) / DAYS_IN_YEAR))
        if not (market.cash_dividends or market.foreign):
            return years, time, forward * self.weights[0], 0.0, discount
        forwards, escrows = self.legs_ahead(np.array([contract.expiry]))
        return years, time, forwards.item(0), escrows.item(0), discount

    @property
    def is_scripted(self) -> bool:
        """Whether its product's script must price it, since the payoff with hints does not apply."""
        contract, product = self.contract, self.contract.product
        if not product.has_payoff or (contract.side and not isinstance(product, BestOf)):
            return True
        if contract.monitored_from is not None and not isinstance(product, Exercisable):
            return True
        if self.starts_later:
            return not self.origin
        if product.takes_escrows or not self.market.cash_dividends or contract.expiry <= 0:
            return False
        first = 0.0 if contract.continuous else contract.days[contract.days > 0][0]
        return bool((self.market.ex_days > first).any())

    @property
    def has_a_choice(self) -> bool:
        """Whether its holder may still exercise before expiry."""
        contract = self.contract
        early = contract.monitored_from is not None or (contract.observations < contract.expiry).any()
        return isinstance(contract.product, Exercisable) and contract.expiry > 0 and bool(early)

    def as_one_return(self, payoff: Payoff) -> Control | None:
        """A vanilla or digital on one asset that is struck later, as one on the move from then."""
        product, weights = self.contract.product, self.contract.weights
        if not (self.starts_later and isinstance(product, European | Digital)) or self.market.cash_dividends:
            return None
        if payoff.weights.shape != (2, 1) or not isinstance(payoff, ScriptPayoff):
            return None
        (start, end), none = self.growth(payoff.events.days)[:, 0].tolist(), 0 * payoff.weights
        gain = Form(-product.strike, none, weights[0] * end / start, np.array([[-1.0], [1.0]])) * product.sign
        if gain.gains.terms != 1 or gain.costs.terms != 1:
            return None
        return Control(gain if isinstance(product, European) else Form(1.0, none), (gain,), ())

    def script(self, steps: int = 0, stride: int = 1) -> ScriptPayoff:
        return self.contract.product.scripted(events_of(self, steps, stride))

    def stopping_payoff(self, steps: int = 0, stride: int = 1) -> StoppingPayoff:
        product, now = self.contract.product, self.legs_ahead(np.array([self.origin or self.elapsed]))
        assert isinstance(product, Exercisable)
        events = events_of(self, steps, stride)
        reversions = self.market.law.reversions(np.append(step_lengths(events.times), 0.0))
        return StoppingPayoff.of(events, product.strike, product.sign, now, reversions)

    def payoff(self, steps: int = 0) -> Payoff:
        """`steps` is the grid of a continuous average, or the fineness of continuous monitoring."""
        if self.has_a_choice:
            return self.stopping_payoff(steps)
        if self.is_scripted:
            return after_the_past(self.script(steps))
        timeline = continuous_timeline(self, steps) if self.contract.continuous else discrete_timeline(self)
        return self.contract.product.payoff(timeline)


def after_the_past(script: ScriptPayoff) -> Payoff:
    past, events = script.past(), script.events
    certain = float(past.payments @ events.to_expiry[: events.past]) + past.deferred
    if past.stop is None and len(script.times):
        return replace(script, state=past.state, certain=certain)
    return LinearPayoff(np.zeros(1), np.zeros_like(events.forwards[:1]), 0.0, 1.0, certain=certain)
