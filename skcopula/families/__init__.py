"""Copulas as immutable distributions on the unit cube. To fit one, see `skcopula.copula`."""

from .._persistence import publish
from ._ali_mikhail_haq import AliMikhailHaq
from ._base import Copula
from ._bb1 import BB1
from ._bb7 import BB7
from ._checkerboard import Checkerboard
from ._clayton import Clayton
from ._convex import Mixture
from ._empirical import Empirical, EmpiricalBeta, EmpiricalCheckerboard
from ._fgm import FGM
from ._frank import Frank
from ._frechet import FrechetLower, FrechetUpper
from ._gaussian import Gaussian
from ._gh_skew_t import GHSkewT
from ._gumbel import Gumbel
from ._independence import Independence
from ._joe import Joe
from ._parametric import ParametricFamily
from ._plackett import Plackett
from ._registry import get_family
from ._rotated import Rotated
from ._sahu import SahuSkewT
from ._skew_t import SkewNormal, SkewT
from ._student import StudentT
from ._vine import Vine

__all__ = [
    "BB1",
    "BB7",
    "FGM",
    "AliMikhailHaq",
    "Checkerboard",
    "Clayton",
    "Copula",
    "Empirical",
    "EmpiricalBeta",
    "EmpiricalCheckerboard",
    "Frank",
    "FrechetLower",
    "FrechetUpper",
    "GHSkewT",
    "Gaussian",
    "Gumbel",
    "Independence",
    "Joe",
    "Mixture",
    "ParametricFamily",
    "Plackett",
    "Rotated",
    "SahuSkewT",
    "SkewNormal",
    "SkewT",
    "StudentT",
    "Vine",
    "get_family",
]

publish(globals())
