"""A small case for every public estimator."""

from . import censored, copulas, pools, prediction, selection, series
from .case import Case, assert_same, everything, outputs

__all__ = ["CASES", "CHANGED_DEFAULTS", "Case", "assert_same", "everything", "outputs"]

_PARTS = copulas, prediction, series, censored, selection, pools
CASES = {name: case for part in _PARTS for name, case in part.CASES.items()}
CHANGED_DEFAULTS = {name: why for part in _PARTS for name, why in part.CHANGED_DEFAULTS.items()}
