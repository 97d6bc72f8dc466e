"""Feature selection by the sensitivity of a support vector machine, and by copula knockoffs."""

from .._utils.persistence import publish
from ._classification import SVCSensitivitySelector
from ._knockoffs import KnockoffSelector
from ._regression import SVRSensitivitySelector
from ._sensitivity import sensitivity

__all__ = ["KnockoffSelector", "SVCSensitivitySelector", "SVRSensitivitySelector", "sensitivity"]

publish(globals())
