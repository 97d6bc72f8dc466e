"""What later releases must keep: the public signatures, and stored models."""

import inspect

import joblib
import pytest
import zoo
from public import SNAPSHOT, public_objects, signatures
from sklearn.base import BaseEstimator

from skcopula.copula import ParametricCopula


def test_the_public_signatures_are_as_recorded():
    """Names and optional arguments may be added: then run `python tests/public.py`."""
    assert list(signatures()) == SNAPSHOT.read_text().splitlines()


def test_the_zoo_has_every_estimator():
    classes = (item for _, item in public_objects() if inspect.isclass(item))
    estimators = {item for item in classes if issubclass(item, BaseEstimator)}
    assert {type(case.estimator) for case in zoo.CASES.values()} == estimators


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_check_of_stored_models_notices_a_change(tmp_path):
    zoo.save(tmp_path)
    assert zoo.check(tmp_path) == len(zoo.CASES)
    record = joblib.load(tmp_path / "hedge.joblib")
    record[0].coef_ *= 1.001
    (tmp_path / "changed").mkdir()
    joblib.dump(record, tmp_path / "changed" / "hedge.joblib")
    with pytest.raises(AssertionError, match="hedge predict"):
        zoo.check(tmp_path / "changed")


def test_a_model_from_a_later_release_is_refused():
    state = ParametricCopula().__getstate__() | {"_skcopula_format": 99}
    with pytest.raises(ValueError, match="Upgrade skcopula"):
        ParametricCopula().__setstate__(state)
