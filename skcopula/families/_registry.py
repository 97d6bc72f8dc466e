"""The names by which estimators ask for a family."""

from .._utils.validation import check_choice
from ._archimedean.ali_mikhail_haq import AliMikhailHaq
from ._archimedean.bb1 import BB1
from ._archimedean.bb7 import BB7
from ._archimedean.clayton import Clayton
from ._archimedean.frank import Frank
from ._archimedean.gumbel import Gumbel
from ._archimedean.joe import Joe
from ._elementary.fgm import FGM
from ._elementary.independence import Independence
from ._elementary.plackett import Plackett
from ._elliptical.gaussian import Gaussian
from ._elliptical.student import StudentT
from ._parametric import ParametricFamily
from ._skewed.gh_skew_t import GHSkewT
from ._skewed.sahu import SahuSkewT
from ._skewed.skew_t import SkewNormal, SkewT

FAMILIES: dict[str, type[ParametricFamily]] = {
    "independence": Independence,
    "gaussian": Gaussian,
    "t": StudentT,
    "clayton": Clayton,
    "gumbel": Gumbel,
    "frank": Frank,
    "joe": Joe,
    "amh": AliMikhailHaq,
    "fgm": FGM,
    "plackett": Plackett,
    "bb1": BB1,
    "bb7": BB7,
    "skew_t": SkewT,
    "gh_skew_t": GHSkewT,
    "skew_normal": SkewNormal,
    "sahu_skew_t": SahuSkewT,
}


def get_family(name: str) -> type[ParametricFamily]:
    """The class of the parametric family with this name.

    Examples
    --------
    >>> from skcopula.families import get_family
    >>> get_family("gumbel").from_tau(0.5)
    Gumbel(theta=2, dim=2)
    """
    check_choice("family", name, FAMILIES)
    return FAMILIES[name]
