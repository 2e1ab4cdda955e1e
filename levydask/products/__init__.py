"""One file for each payoff family, and the contracts that they are built from."""

from levydask.products.barrier import BARRIER
from levydask.products.digital import DIGITAL
from levydask.products.geometric import GEOMETRIC_ASIAN
from levydask.products.linear import ASIAN, EUROPEAN
from levydask.products.lookback import LOOKBACK
from levydask.products.payoff import Product
from levydask.products.rainbow import BEST_OF, WORST_OF

PRODUCTS: dict[str, Product] = {
    "european": EUROPEAN,
    "asian": ASIAN,
    "geometric_asian": GEOMETRIC_ASIAN,
    "best_of": BEST_OF,
    "worst_of": WORST_OF,
    "digital": DIGITAL,
    "barrier": BARRIER,
    "lookback": LOOKBACK,
}
