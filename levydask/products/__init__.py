"""One file for each payoff family, and the contracts that they are built from."""

from levydask.products.linear import ASIAN, EUROPEAN
from levydask.products.payoff import Product

PRODUCTS: dict[str, Product] = {"european": EUROPEAN, "asian": ASIAN}
