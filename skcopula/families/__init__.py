"""Copulas as immutable distributions on the unit cube. To fit one, see `skcopula.copula`."""

from .._fitting.parameter import Parameter
from .._utils.persistence import publish
from ._archimedean.ali_mikhail_haq import AliMikhailHaq
from ._archimedean.bb1 import BB1
from ._archimedean.bb7 import BB7
from ._archimedean.bb8 import BB8
from ._archimedean.clayton import Clayton
from ._archimedean.frank import Frank
from ._archimedean.gumbel import Gumbel
from ._archimedean.joe import Joe
from ._base import Copula
from ._check import check_family
from ._elementary.fgm import FGM
from ._elementary.frechet import FrechetLower, FrechetUpper
from ._elementary.independence import Independence
from ._elementary.plackett import Plackett
from ._elliptical.gaussian import Gaussian
from ._elliptical.student import StudentT
from ._empirical.checkerboard import Checkerboard
from ._empirical.from_ranks import Empirical, EmpiricalBeta, EmpiricalCheckerboard
from ._empirical.interpolated import Interpolated
from ._extreme.galambos import Galambos
from ._extreme.husler_reiss import HuslerReiss
from ._extreme.tawn import Tawn
from ._factor.copulas import FactorGaussian, FactorStudentT
from ._formula.archimedean import ArchimedeanFamily
from ._formula.bivariate import BivariateFamily
from ._mixture import Mixture
from ._parametric import ParametricFamily
from ._registry import get_family
from ._rotated import Rotated
from ._skewed.gh_skew_t import GHSkewT
from ._skewed.sahu import SahuSkewT
from ._skewed.skew_t import SkewNormal, SkewT
from ._vine.copula import Vine

__all__ = [
    "BB1",
    "BB7",
    "BB8",
    "FGM",
    "AliMikhailHaq",
    "ArchimedeanFamily",
    "BivariateFamily",
    "Checkerboard",
    "Clayton",
    "Copula",
    "Empirical",
    "EmpiricalBeta",
    "EmpiricalCheckerboard",
    "FactorGaussian",
    "FactorStudentT",
    "Frank",
    "FrechetLower",
    "FrechetUpper",
    "GHSkewT",
    "Galambos",
    "Gaussian",
    "Gumbel",
    "HuslerReiss",
    "Independence",
    "Interpolated",
    "Joe",
    "Mixture",
    "Parameter",
    "ParametricFamily",
    "Plackett",
    "Rotated",
    "SahuSkewT",
    "SkewNormal",
    "SkewT",
    "StudentT",
    "Tawn",
    "Vine",
    "check_family",
    "get_family",
]

publish(globals())
