"""What the author of a product can rely on: its fields become columns, and a wrong hint does no harm."""

import os
import subprocess
import sys
from dataclasses import dataclass, replace

import pytest

from levydask.inputs import contracts, trade
from levydask.products import PRODUCTS
from levydask.products.forms import Control, Form, Region
from levydask.products.forward import Forward
from levydask.products.linear import European, LinearPayoff
from tests import command
from tests.pricing import case_of, market_of, price
from tests.products.support import MARKET
from tests.reference.closed_forms import black


@pytest.fixture(autouse=True)
def register(monkeypatch):
    def add(name, product):
        monkeypatch.setitem(PRODUCTS, name, product)
        monkeypatch.setattr(contracts, "PRODUCT_NAMES", tuple(PRODUCTS))
        trade.essential_columns.cache_clear()

    return add


class Call(LinearPayoff):
    lie = None

    def regions(self):
        never = [Region(Form(-1.0, 0 * self.weights))]
        return {"none": [], "never": never, "side": [Region(-self.form)]}.get(self.lie, super().regions())

    def controls(self):
        other = self.form + 1.0
        lies = {"none": [], "linear": [Control(self.form, (), ())], "strike": [Control(other, (other,), ())]}
        return lies.get(self.lie, super().controls())

    def on_a_line(self, moving):
        return None if self.lie == "none" else super().on_a_line(moving)

    @property
    def floor(self):
        return 20.0 if self.lie == "floor" else 0.0


@pytest.mark.parametrize("estimator", ["auto", "esscher"])
@pytest.mark.parametrize("lie", ["none", "never", "side", "linear", "strike", "floor"])
def test_a_missing_or_wrong_hint_changes_no_price(lie, estimator, register, monkeypatch):
    @dataclass(frozen=True)
    class Hinted(European.__base__):
        strike: float

        script = European.script

        def payoff(self, timeline):
            return Call(timeline.times, timeline.forwards, self.strike, self.sign)

    register("hinted", Hinted)
    monkeypatch.setattr(Call, "lie", lie)
    call = {"product": "hinted", "option": "call", "strike": 105, "expiry": 1.0}
    market = market_of({"type": "black_scholes", "sigma": 0.2})
    result = price(market, call, estimator=estimator, accuracy={"rel_error": 3e-3})
    assert (result["status"], result["estimator"]) == ("ok", "plain" if estimator == "auto" else "esscher")
    assert abs(result["price"] - black("call", 100, 105, 0.04)) < 4 * result["stderr"]
    assert ("hints" in result["message"].item()) == (lie != "none")


def test_every_term_is_in_the_key_unless_it_is_at_its_default():
    @dataclass(frozen=True)
    class Capped(Forward):
        cap: float = 1.0

    contract = case_of(MARKET, {"product": "forward", "strike": 90, "expiry": 1.0}).contract
    keys = [replace(contract, product=p).key for p in (Capped(90.0), Capped(90.0, 2.0), Capped(91.0))]
    assert keys[0] == contract.key
    assert len(set(keys)) == 3


NEW_COLUMNS = """
from dataclasses import dataclass
from typing import Annotated, Literal
from pydantic import Field
from levydask.products import PRODUCTS
from levydask.products.scripts.program import Script
from levydask.products.terms import Product

@dataclass(frozen=True)
class Deposit(Product):
    interest: Annotated[float, Field(lt=1)] = 0.01
    side: Literal["lend", "borrow"] = "lend"

    def numbers(self):
        return super().numbers() | {"sign": 1.0 if self.side == "lend" else -1.0}

    script = Script(end="pay(sign * (1 + interest))")

PRODUCTS["deposit"] = Deposit
import levydask
from tests.pricing import market_of

market = market_of({"type": "black_scholes", "sigma": 0.0})
forward = {"product": "forward", "strike": 1, "interest": 0.1}
rows = [{"interest": "8%", "side": "Borrow"}, {}, {"interest": 8}, forward]
rows = [{"product": "deposit", "underlyings": "A", "expiry": "1Y"} | row for row in rows]
trades = levydask.price(rows, market).trades
assert trades["price"].tolist()[:2] == [-1.08, 1.01], trades
assert "interest = 8.0: expected less than 1" in trades["message"].iloc[2], trades["message"].iloc[2]
assert "interest is filled, but product forward does not use it" in trades["message"].iloc[3]
slips = [rows[1] | {"intrest": 0.5}, {"product": "stock", "underlyings": "A", "intrest": 0.5}]
assert levydask.price(slips, market).trades["status"].tolist() == ["failed", "ok"]
assert levydask.price(slips, market, carry=["intrest"]).trades["status"].tolist() == ["ok", "ok"]
assert levydask.price(levydask.Trade(**rows[0]), market).trades["price"].item() == -1.08
assert levydask.price(rows, market, carry=["interest"]).trades["price"].tolist() == [-1.01, 1.01, 1.01, 99]
"""


def test_a_products_fields_become_columns_with_their_checks_unless_a_job_carries_them(tmp_path):
    (script := tmp_path / "deposit.py").write_text(NEW_COLUMNS)
    run = subprocess.run(
        [sys.executable, script],
        env=os.environ | {"PYTHONPATH": str(command.ROOT)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
