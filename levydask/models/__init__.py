"""One file for each family: its parameters, its cumulant and its tilted sampler."""

from levydask.models.black_scholes import BlackScholes
from levydask.models.cgmy import CGMY
from levydask.models.heston import Bates, Heston
from levydask.models.kou import Kou
from levydask.models.merton import Merton
from levydask.models.nig import NIG
from levydask.models.parameters import Model
from levydask.models.variance_gamma import VarianceGamma

__all__ = [
    "CGMY",
    "FAMILIES",
    "NIG",
    "Bates",
    "BlackScholes",
    "Heston",
    "Kou",
    "Merton",
    "Model",
    "VarianceGamma",
]

FAMILIES: dict[str, type[Model]] = {
    "black_scholes": BlackScholes,
    "variance_gamma": VarianceGamma,
    "nig": NIG,
    "merton": Merton,
    "kou": Kou,
    "cgmy": CGMY,
    "heston": Heston,
    "bates": Bates,
}
