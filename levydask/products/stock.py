"""Stock: the basket itself, at today's spots."""

from dataclasses import dataclass

from levydask.products.scripts.program import Script
from levydask.products.terms import Dates, Product


@dataclass(frozen=True)
class Stock(Product):
    script = Script(end="pay(level)")
    dates, discontinuous = Dates.NONE, False
