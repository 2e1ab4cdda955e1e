"""Trade number n of seed s, which depends on nothing else."""

from typing import NamedTuple

from benchmarks.sweep import markets, structures, trades
from benchmarks.sweep.dice import Dice, rounded
from benchmarks.sweep.reference.aliases import Label, Table
from benchmarks.sweep.reference.greeks import factors_of
from benchmarks.sweep.reference.heston.law import HestonLaw, is_heston
from benchmarks.sweep.reference.laws import LAWS
from benchmarks.sweep.reference.terms import expires_today, is_structured, needs_steps, size_of, terms_of
from tests.reference.scripts import SCRIPTS

# So that no trade takes minutes: the most paths × dates × assets, and the limits of `max_paths`.
_MOST_STEPS, _FEWEST_PATHS, _MOST_PATHS = 24_000_000, 50_000, 2_000_000
_STEP_COSTS = {"cgmy": 6}  # where far above 1
_STRUCTURED = 0.13  # the share of options that get the terms in `structures`
_HESTON = 0.2  # the share of trades whose variance is random
_MANY_TURNOVERS = 100  # beyond which their paths are slow
_MOST_GREEKS = 3  # for one trade
_SPOT, _THETA, _MODEL = ("delta", "gamma"), ("theta",), ("model",)
_FAMILIES = {_SPOT: 3, ("vega",): 1, ("rho",): 0.7, _THETA: 1.5, _MODEL: 2}
# The Greeks that a corner makes hard.
_STRAINED: dict[str, dict[tuple[str, ...], float]] = {
    "beside_barrier": {_SPOT: 1},
    "beside_exercise": {_SPOT: 3, _THETA: 1},
    "curves": {_THETA: 1},
    "extreme_correlation": {_SPOT: 1, _MODEL: 1},
    "far_from_mean": {_THETA: 1, _MODEL: 1, ("vega",): 1},
    "on_a_bound": {_MODEL: 1},
    "rare_jumps": {_SPOT: 2, _MODEL: 1},
    "short": {_SPOT: 3, _THETA: 1},
    "wild_variance": {_SPOT: 1, _MODEL: 1, ("vega",): 1},
}

# Each corner's weight, given the product's Kind and the number of assets.
CORNERS = {
    "negative_correlation": lambda kind, assets: 5 * (assets > 1),
    "extreme_correlation": lambda kind, assets: 2.5 * (assets > 1),
    "short": lambda kind, assets: 1.2,
    "long": lambda kind, assets: 1.2,
    "far_strike": lambda kind, assets: 1.2,
    "beside_barrier": lambda kind, assets: 2.5 * kind.barrier,
    "beside_exercise": lambda kind, assets: 3 * kind.early,
    "negative_rates": lambda kind, assets: 2 * kind.early,
    "tiny_volatility": lambda kind, assets: 2.5 if kind.observed and not kind.averaged else 0.6,
    "heavy_tails": lambda kind, assets: 1,
    "mid_life": lambda kind, assets: 2 * kind.observed,
    "curves": lambda kind, assets: 1.2,
    "on_a_bound": lambda kind, assets: 1,
    "rare_jumps": lambda kind, assets: 0.8,
}
# The weights of those that only a random variance has.
VARIANCE_CORNERS = {"wild_variance": 3.0, "exploding_moments": 2.0, "far_from_mean": 2.0}


class Draw(NamedTuple):
    seed: int
    number: int
    corners: list[str]
    spec: Table  # see `reference.terms`
    settings: Table  # of the job
    greeks: list[Label]  # the (greek, factor) pairs to check
    repeat: int = 0

    def again(self, repeat: int) -> "Draw":
        """The same trade on other random numbers."""
        return self._replace(repeat=repeat, settings=self.settings | {"seed": self.settings["seed"] + repeat})

    @property
    def product(self) -> str:
        return "script" if "payoffs" in self.settings else self.spec["trade"]["product"]

    @property
    def model(self) -> str:
        return self.spec["market"]["models"]["m"]["type"]

    @property
    def tags(self) -> list[str]:
        """The words that `--only` selects by."""
        assets = "basket" if len(self.spec["trade"]["weights"]) > 1 else "single"
        corners, greeks = self.corners or ["ordinary"], ["greeks"] if self.greeks else []
        return [
            self.product,
            self.model,
            assets,
            self.settings["estimator"],
            f"{self.settings['sampling']}_sampling",
            self.accuracy,
            *["greek_error"] * ("greek_error" in self.settings["accuracy"]),
            *corners,
            *greeks,
            *["structured"] * is_structured(self.spec),
            *structures.features_of(self.spec),
        ]

    @property
    def accuracy(self) -> str:
        """The way in which the job stops."""
        return next(iter(self.settings["accuracy"]))

    def target(self, price: float) -> float | None:
        """The error that the job asks for at this price, or None if it fixes the paths."""
        asked = self.settings["accuracy"]
        if "rel_error" in asked:
            floor = asked.get("abs_error", asked["rel_error"] * size_of(self.spec) / 1000)
            return max(asked["rel_error"] * abs(price), floor)
        return asked.get("abs_error") or asked.get("portfolio_error")


def draw(seed: int, number: int) -> Draw:
    dice = Dice(seed, number)
    product = dice.weighted({name: kind.weight for name, kind in trades.PRODUCTS.items()})
    kind = trades.PRODUCTS[product]
    assets = dice.weighted({2: 7, 3: 2.5, 5: 0.5}) if dice.chance(kind.baskets) else 1
    models = [name for name in LAWS if assets == 1 or markets.has_many_assets(name)]
    model = dice.pick("black_scholes", *models)
    # Dice of its own, so that this share changes no other trade.
    heston = Dice(seed, number, 1).chance(_HESTON)
    model = dice.pick("heston", "heston", "bates") if heston else model
    corners = set()
    if number % 2:
        weights = {name: weight(kind, assets) for name, weight in CORNERS.items()}
        weights |= (VARIANCE_CORNERS | {"on_a_bound": 2.5}) if heston else {}
        corners = {dice.weighted(weights) for _ in range(dice.pick(1, 1, 2, 2, 3))}
    model = ("bates" if heston else "merton") if "rare_jumps" in corners else model
    expiry = _expiry(dice, corners)
    market = markets.market(dice, model, assets, expiry, corners)
    structured = product != "stock" and dice.chance(_STRUCTURED * (2 if kind.early or kind.barrier else 1))
    if structured or structures.must_be_structured(product):
        spec = structures.structured_spec(dice, product, market, expiry, corners)
    else:
        trade, past = trades.trade_and_past(dice, product, market, expiry, corners)
        spec = {"market": market, "trade": trade, "past": past}
    if kind.early:
        needed = "0D", spec["trade"].get("start") if spec["trade"].get("initial_fixing") == "start" else None
        spec["past"] = {day: prices for day, prices in spec["past"].items() if day in needed}
    # `auto` steps most of these, so they are the more often told to simulate, unless that is slow.
    stepped = assets == 1 and (kind.observed or kind.early) and product != "geometric_asian" and not heston
    auto = 18 if needs_steps(spec) else 4.5 if stepped else 8
    settings: Table = {
        "seed": int(dice.rng.integers(2**31)),
        "estimator": dice.weighted({"auto": auto, "esscher": 1.3, "plain": 0.7}),
    }
    if product == "script":
        settings["payoffs"] = {name: SCRIPTS[name] for name in [spec["trade"]["product"]]}
    settings["accuracy"] = _accuracy(dice, settings["estimator"], kind, spec)
    stepped &= settings["estimator"] == "auto"
    slow = needs_steps(spec) and not (stepped and product != "autocallable")
    slow |= _turnovers(spec) > _MANY_TURNOVERS
    if slow:
        loose = dice.pick({"rel_error": 1e-2}, {"rel_error": 3e-2}, {"rel_error": 3e-2}, {"paths": 8192})
        settings["accuracy"] = loose | {"max_paths": _FEWEST_PATHS}
    elif stepped and dice.chance(0.3):
        tight = dice.pick(1e-4, 1e-4, 1e-5, 1e-6)
        settings["accuracy"] = {"rel_error": tight, "max_paths": _FEWEST_PATHS}
    # Slow Greeks are slower still, and most on several assets or of notes have no reference.
    skipped = slow and dice.chance(0.7 if assets == 1 and product != "autocallable" else 0.97)
    greeks = [] if skipped else _greeks(dice, spec, corners)
    if greeks:
        settings["greeks"] = sorted({greek for greek, _ in greeks})
    if "model" in settings.get("greeks", ()) and assets > 1 and heston:
        # Each of some hundred bumped laws draws its own paths, on a grid that grows with the accuracy.
        settings["accuracy"], slow = {"paths": 4096}, True
    settings["sampling"] = dice.weighted({"auto": 4, "sobol": 3, "random": 3})
    if greeks and not slow and dice.chance(0.3):
        settings["accuracy"]["greek_error"] = dice.pick(0.1, 0.03, 0.01, 0.003)
    return Draw(seed, number, sorted(corners), spec, settings, greeks)


def _expiry(dice: Dice, corners: set[str]) -> int:
    """In days."""
    if "short" in corners:
        return dice.whole(1, 10)
    if "rare_jumps" in corners and dice.chance(0.6):
        return dice.whole(1, 30)
    if "long" in corners:
        return dice.whole(5 * 365, 30 * 365)
    if corners & {"negative_correlation", "tiny_volatility"}:
        return dice.whole(180, 12 * 365)
    return dice.whole(20, 4 * 365)


def _turnovers(spec: Table) -> float:
    """Those of a random variance, times the assets."""
    terms = terms_of(spec)
    return (
        terms.law.turnovers(terms.steps.sum()) * terms.law.assets if isinstance(terms.law, HestonLaw) else 0.0
    )


def _accuracy(dice: Dice, estimator: str, kind: trades.Kind, spec: Table) -> Table:
    terms = terms_of(spec, 32)
    cost = terms.forwards.size * _STEP_COSTS.get(spec["market"]["models"]["m"]["type"], 1)
    if is_heston(spec):  # its paths take steps between the dates
        cost = 2 * cost + 20 * int(2 * terms.law.assets + _turnovers(spec))
    most = min(max(_MOST_STEPS // cost, _FEWEST_PATHS), _MOST_PATHS)
    # Loose targets stop on the fewest paths, where an error bar is most easily fooled.
    share = dice.weighted({3e-2: 0.7, 1e-2: 4.5, 1e-3: 3.5 if estimator == "auto" else 0.7})
    if most < _MOST_PATHS and not (kind.averaged and estimator == "auto"):
        share = max(share, 5e-3)  # or most would end unconverged, and go unchecked
    if is_structured(spec) and estimator == "auto" and dice.chance(0.2):
        # Only a long run repays a fit. The reference is then the blunter, but still shows a wrong mean.
        return (
            {"paths": 3 * most, "max_paths": 6 * most}
            if dice.chance(0.1)
            else {"rel_error": 5e-4, "max_paths": 5 * most}
        )
    way = dice.weighted({"rel_error": 6.5, "abs_error": 0.9, "portfolio_error": 0.8, "paths": 1.8})
    asked: Table
    if way == "paths":
        asked = {way: min(dice.pick(4096, 20_000, 20_000, 100_000), most // 2)}
    elif way == "rel_error":
        asked = {way: share}
    else:
        move = min(terms.law.moves(terms.steps.sum()).mean(), 1.0)
        usual = 0.3 if spec["trade"]["product"] == "digital" else 0.3 * size_of(spec) * max(move, 1e-3)
        asked = {way: rounded(share * usual, 2)}
    return asked | {"max_paths": most}


def _greeks(dice: Dice, spec: Table, corners: set[str]) -> list[Label]:
    """A few of one family, since the package simulates each family together."""
    strained = [_STRAINED[corner] for corner in sorted(corners) if corner in _STRAINED]
    family: tuple[str, ...]
    if expires_today(spec):
        family = _SPOT
    elif strained and dice.chance(0.3):
        family = dice.weighted(dice.pick(*strained))
    elif dice.chance(0.15 if is_structured(spec) else 0.08):
        family = dice.weighted(_FAMILIES)
    else:
        return []
    factors = {label: factor for label, factor in factors_of(spec).items() if label[0] in family}
    first = [
        label
        for label, factor in factors.items()
        if factor.one_sided or ("extreme_correlation" in corners and label[1].endswith("correlation"))
    ][:_MOST_GREEKS]
    return first + dice.some([label for label in factors if label not in first], _MOST_GREEKS - len(first))
