"""Americans and Bermudans: a call or put that its holder may exercise before expiry."""

from dataclasses import dataclass

from levydask.products.linear import European, european
from levydask.products.payoff import Payoff
from levydask.products.terms import Dates, Level, Option, Timeline


@dataclass(frozen=True)
class Exercisable(Option):
    """Its script and its payoff are what it pays once only expiry is left."""

    strike: Level

    script, takes_escrows = European.script, True

    def payoff(self, timeline: Timeline) -> Payoff:
        return european(timeline, self.strike, self.sign)


@dataclass(frozen=True)
class American(Exercisable):
    pass


@dataclass(frozen=True)
class Bermudan(Exercisable):
    dates = Dates.OBSERVED
