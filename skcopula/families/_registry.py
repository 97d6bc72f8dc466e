"""The names by which estimators ask for a family."""

from inspect import isabstract

from .._utils.validation import check_choice
from ._archimedean.ali_mikhail_haq import AliMikhailHaq
from ._archimedean.bb1 import BB1
from ._archimedean.bb7 import BB7
from ._archimedean.bb8 import BB8
from ._archimedean.clayton import Clayton
from ._archimedean.frank import Frank
from ._archimedean.gumbel import Gumbel
from ._archimedean.joe import Joe
from ._elementary.fgm import FGM
from ._elementary.independence import Independence
from ._elementary.plackett import Plackett
from ._elliptical.gaussian import Gaussian
from ._elliptical.student import StudentT
from ._extreme.galambos import Galambos
from ._extreme.husler_reiss import HuslerReiss
from ._extreme.tawn import Tawn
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
    "bb8": BB8,
    "tawn": Tawn,
    "galambos": Galambos,
    "husler_reiss": HuslerReiss,
    "skew_t": SkewT,
    "gh_skew_t": GHSkewT,
    "skew_normal": SkewNormal,
    "sahu_skew_t": SahuSkewT,
}


def get_family(name: str | type[ParametricFamily]) -> type[ParametricFamily]:
    """The class of a parametric family, as the estimators read their `family`.

    Parameters
    ----------
    name : str or class
        A name such as "gumbel", or a subclass of `ParametricFamily`, built in or not.

    Returns
    -------
    class
        The family.

    See Also
    --------
    BivariateFamily, ArchimedeanFamily : The base classes for a family of your own.

    Examples
    --------
    >>> from skcopula.families import Clayton, get_family
    >>> get_family("gumbel").from_tau(0.5)
    Gumbel(theta=2, dim=2)
    >>> get_family(Clayton) is Clayton
    True
    """
    if isinstance(name, type):
        if not issubclass(name, ParametricFamily) or isabstract(name):
            raise ValueError(
                f"{name.__name__} is not a family with parameters to fit. To write one, subclass "
                "BivariateFamily or ArchimedeanFamily."
            )
        name._parameters(2)  # a faulty definition raises here, before any work
        return name
    if isinstance(name, ParametricFamily):
        raise ValueError(
            f"family must be a name or a class, such as {type(name).__name__}; got the copula "
            f"{name!r}. Use `fixed` to hold its parameters."
        )
    check_choice("family", name, FAMILIES)
    return FAMILIES[name]
