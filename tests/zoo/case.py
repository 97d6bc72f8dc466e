"""A case of the zoo, the rows that cases share, and what a fitted model gives for them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from sklearn.base import clone

from skcopula import families

_FITS = {}


class Case(NamedTuple):
    estimator: Any
    X: Any
    y: Any = None
    grid: Any = None  # by default, the estimator as it is
    # The sweeps that do not apply, of "tables", "constant" and "order", each with its reason.
    exempt: Mapping[str, str] = {}

    def fit(self, X=None, y=None):
        return clone(self.estimator).fit(self.X if X is None else X, self.y if y is None else y)

    def fitted(self):
        """The fit to the case's own data. Tests share it, and must not change it."""
        if id(self) not in _FITS:
            _FITS[id(self)] = self, self.fit()  # holding the case keeps its id from being reused
        return _FITS[id(self)][1]


def table(values):
    """Whole numbers, which every type of column holds exactly."""
    return pd.DataFrame(np.rint(1e4 * values), columns=list("abc")[: values.shape[1]])


ROWS = table(families.StudentT(0.5, 3, dim=3).rvs(200, random_state=0) - 0.5)
FEATURES, TARGET = ROWS[["a", "b"]], ROWS["c"].to_numpy()


def outputs(model, X, y=None):
    """All the numbers that a fitted model gives for these rows."""
    found = {}
    for name in ("transform", "predict", "predict_proba", "score_samples"):
        if hasattr(model, name):
            found[name] = np.asarray(getattr(model, name)(X), dtype=float)
    if not found and hasattr(model, "sample"):  # a synthesizer can only draw
        found["sample"] = np.asarray(model.sample(20, random_state=0), dtype=float)
    if hasattr(model, "survival_function"):
        found["survival"] = model.survival_function([0.5, 1])
    if y is not None and hasattr(model, "score"):
        found["score"] = model.score(X, y)
    return found


def everything(model, X, y):
    """The outputs, and what the model derives from its stored state."""
    found = outputs(model, X, y)
    if hasattr(model, "summary") and getattr(model, "margins", None) != "kde":
        found["summary"] = model.summary().to_numpy()
    return found


def assert_same(found, expected, rtol=0, atol=0, label=""):
    assert expected
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol, atol, err_msg=f"{label} {name}")
