"""The names by which estimators ask for a family."""

from .._validation import check_choice
from ._ali_mikhail_haq import AliMikhailHaq
from ._bb1 import BB1
from ._bb7 import BB7
from ._clayton import Clayton
from ._fgm import FGM
from ._frank import Frank
from ._gaussian import Gaussian
from ._gh_skew_t import GHSkewT
from ._gumbel import Gumbel
from ._independence import Independence
from ._joe import Joe
from ._parametric import ParametricFamily
from ._plackett import Plackett
from ._sahu import SahuSkewT
from ._skew_t import SkewNormal, SkewT
from ._student import StudentT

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
