"""When a Greek needs another round with a smaller bump, and what to report after the last.

Both are pure functions of the Greek's rounds so far, so a resumed run takes the same rounds.
"""

import math
from collections.abc import Sequence

from levydask.risk.sensitivities import Sensitivity

NO_DERIVATIVE = "no derivative exists: the price has a kink, a jump or an infinite slope at this point"
BIASED = "no bump makes its bias small beside its error, so allow for `bias`"
INHERITED = "the price's own bias carries over to it, so allow for `bias`"
LOST = "it is lost in its noise, so even its sign is unknown"

_OF_STDERR = 0.5
_SIGN_KNOWN, _AS_GOOD_AS_ZERO = 2.0, 0.01  # standard errors; and an error, over a size that is near 0
# Shares of the Greek. Rounds aim well inside what is promised, since the bias is only an estimate.
_PROMISED, _AIMED = 1e-3, 2e-5
# The most that the bump shrinks in each further round. It starts gently, as noise grows when it overshoots.
_STRIDES = (4, 8, 16, 32, 64, 64, 64)
_STEP_BACK = 2
_SPECK = 1e4  # floors, which is 1e-8 of a contract's size
_DEEPEST = 2.0**20  # the first bump over the last
# The bias falls as bump^order. Below this order, over this much shrinking, it is not falling at all.
_NO_ORDER, _CONCLUSIVE = 0.05, 2.0**12


def next_bump(rounds: Sequence[Sensitivity]) -> float:
    """0 if there is to be no further round."""
    last, room = rounds[-1], _DEEPEST / _shrinkage(rounds)
    if math.isnan(last.value) or len(rounds) > len(_STRIDES) or _met_rounding(rounds):
        return 0.0
    if _overshot(rounds):
        return abs(last.bump) * _STEP_BACK
    excess = _truncation(rounds) / _allowed(last, _AIMED)
    if excess <= 1:
        return 0.0
    # Aim at half of what is allowed, if the bias may yet be that of a smooth price.
    wanted = 2.0 ** math.ceil(math.log2(min(2 * excess, _DEEPEST)) / 2) if _order(rounds) >= 1 else math.inf
    stride = min(wanted, _STRIDES[len(rounds) - 1], room)
    # What the prices' own errors add grows as the bump shrinks, so stop where the two would cross.
    power = (2 if last.measure == "gamma" else 1) + min(max(_order(rounds), 0.0), 2.0)
    while stride >= 2 and last.numerical * stride**power > last.truncation:
        stride /= 2
    return abs(last.bump) / stride if stride >= 2 else 0.0


def needs_more_paths(result: Sensitivity) -> bool:
    """To reach its target, unless its bump is plainly too large: the next round then takes it up."""
    too_wide = result.significant and result.truncation > max(
        2 * result.stderr, _PROMISED * abs(result.value)
    )
    return result.stderr > result.target > 0 and not too_wide


def conclusion(rounds: Sequence[Sensitivity]) -> Sensitivity:
    result = _with_its_bias(rounds)
    stderr, target = result.stderr, result.target
    lost = abs(result.value) < _SIGN_KNOWN * stderr and stderr > _AS_GOOD_AS_ZERO * result.small
    if stderr > target > 0:
        missed = f"its error is {stderr:.2g}, and greek_error asks for {target:.2g}"
        missed += "; raise max_paths or ask for less"
        return _told(_told(result, LOST) if lost else result, missed)
    if not stderr and result.bias > target > 0 and not result.message:
        return _told(result, f"its bias is above the {target:.2g} that greek_error asks for")
    return _told(result, f"{LOST}; a smaller greek_error under [accuracy] narrows it") if lost else result


def _with_its_bias(rounds: Sequence[Sensitivity]) -> Sensitivity:
    rounds = rounds[:-1] if _met_rounding(rounds) else rounds
    last = rounds[-1]
    if math.isnan(last.value):
        return last
    last = last._replace(truncation=_truncation(rounds))
    if last.of_the_bump <= _allowed(last, _PROMISED):
        return last if last.inherited <= _allowed(last, _PROMISED) else _told(last, INHERITED)
    if last.truncation > last.numerical and _shrinkage(rounds) >= _CONCLUSIVE and _order(rounds) < _NO_ORDER:
        return last.failed(NO_DERIVATIVE)
    return _told(last, BIASED)


def _told(result: Sensitivity, message: str) -> Sensitivity:
    return result._replace(message="; ".join(filter(None, (result.message, message))))


def _met_rounding(rounds: Sequence[Sensitivity]) -> bool:
    """Whether a bias that was small enough has grown, by no more than a speck in the prices would explain.

    A price that is very steep in the forward makes far more of its rounding than `numerical` allows for.
    """
    if len(rounds) < 2:
        return False
    before, last = rounds[-2:]
    speck = _SPECK * rounds[0].floor * _shrinkage(rounds) ** (2 if last.measure == "gamma" else 1)
    return before.of_the_bump <= _allowed(before, _PROMISED) and before.truncation < last.truncation < speck


def _overshot(rounds: Sequence[Sensitivity]) -> bool:
    """Whether the bump has become so small that the errors of the prices themselves are the trouble."""
    last = rounds[-1]
    swamped = last.numerical > _STEP_BACK**2 * last.truncation and last.of_the_bump > _allowed(
        last, _PROMISED
    )
    return swamped and _shrinkage(rounds) > _STEP_BACK


def _allowed(result: Sensitivity, share: float) -> float:
    return max(
        _OF_STDERR * max(result.stderr, result.target * bool(result.stderr)),
        share * abs(result.value),
        result.floor,
        1e-300,
    )


def _shrinkage(rounds: Sequence[Sensitivity]) -> float:
    return abs(rounds[0].bump / rounds[-1].bump) if rounds[-1].bump else 1.0


def _order(rounds: Sequence[Sensitivity]) -> float:
    """As the last two rounds show it. It is 2 unless both saw a bias that is more than noise."""
    if len(rounds) < 2 or not (rounds[-2].significant and rounds[-1].significant):
        return 2.0
    before, after = rounds[-2:]
    return math.log(before.truncation / after.truncation) / math.log(abs(before.bump / after.bump))


def _truncation(rounds: Sequence[Sensitivity]) -> float:
    """A stencil's own estimate assumes an order of 1. At a lower one, more is left than it sees."""
    return rounds[-1].truncation / math.pow(min(max(_order(rounds), _NO_ORDER), 1.0), 1.25)
