"""One file for each product: its typed terms, and the payments that they make."""

from levydask.products.autocallable import Autocallable
from levydask.products.barrier import Barrier
from levydask.products.cliquet import Cliquet
from levydask.products.digital import Digital
from levydask.products.exercise import American, Bermudan
from levydask.products.forward import Forward
from levydask.products.geometric import GeometricAsian
from levydask.products.linear import Asian, European
from levydask.products.lookback import Lookback
from levydask.products.rainbow import BestOf, WorstOf
from levydask.products.stock import Stock
from levydask.products.terms import Product
from levydask.products.touch import Touch
from levydask.products.variance_swap import VarianceSwap

PRODUCTS: dict[str, type[Product]] = {
    "european": European,
    "asian": Asian,
    "geometric_asian": GeometricAsian,
    "best_of": BestOf,
    "worst_of": WorstOf,
    "digital": Digital,
    "barrier": Barrier,
    "lookback": Lookback,
    "forward": Forward,
    "stock": Stock,
    "touch": Touch,
    "cliquet": Cliquet,
    "variance_swap": VarianceSwap,
    "autocallable": Autocallable,
    "american": American,
    "bermudan": Bermudan,
}
