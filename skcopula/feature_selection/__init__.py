"""Feature selection by the sensitivity of a support vector regression."""

from .._utils.persistence import publish
from ._selector import SVRSensitivitySelector
from ._sensitivity import sensitivity

__all__ = ["SVRSensitivitySelector", "sensitivity"]

publish(globals())
