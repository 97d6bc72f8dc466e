"""What later releases must keep: the public signatures, and stored models."""

import copy
import hashlib
import inspect
import pickle
import re
import shutil
import subprocess
from pathlib import Path
from pkgutil import resolve_name

import joblib
import pytest
import zoo
from public import SNAPSHOT, public_objects, signatures
from releases.replay import broken_calls, check_model, released_names
from sklearn.base import BaseEstimator

from skcopula.copula import ParametricCopula
from skcopula.dependence import kendall_tau
from skcopula.families import Clayton
from skcopula.inference import Estimate

RECORDS = Path(__file__).with_name("releases")
# Each release, and the SHA-256 of its record. A record is written once, and never again.
RELEASES = {"20d3f52": "cea8041756ee7ace1d06c068a4c2b09892d58e873e92cf5f35585f4781b42434"}


def test_the_public_signatures_are_as_recorded():
    """Names and optional arguments may be added: then run `python tests/public.py`."""
    assert list(signatures()) == SNAPSHOT.read_text().splitlines()


def test_the_zoo_has_every_estimator():
    classes = (item for _, item in public_objects() if inspect.isclass(item))
    estimators = {item for item in classes if issubclass(item, BaseEstimator)}
    assert {type(case.estimator) for case in zoo.CASES.values()} == estimators


@pytest.mark.parametrize("commit", RELEASES)
def test_the_record_of_a_release_is_untouched(commit):
    digest = hashlib.sha256()
    for file in sorted((RECORDS / commit).iterdir()):
        digest.update(file.name.encode() + file.read_bytes())
    assert digest.hexdigest() == RELEASES[commit]


@pytest.mark.parametrize("commit", RELEASES)
def test_the_recorded_signatures_are_those_in_the_history(commit):
    command = ["git", "-C", RECORDS, "show", f"{commit}:tests/public_api.txt"]
    shown = shutil.which("git") and subprocess.run(command, capture_output=True, text=True)
    if not shown or shown.returncode:
        pytest.skip("this copy has no git history")
    assert (RECORDS / commit / "signatures.txt").read_text() == shown.stdout


@pytest.mark.parametrize("commit", RELEASES)
def test_released_signatures_accept_the_same_calls(commit):
    broken = []
    for name, written in released_names((RECORDS / commit / "signatures.txt").read_text()):
        package, _, attribute = name.partition(".")
        item = resolve_name(f"skcopula.{package}:{attribute}")
        for argument, fault in broken_calls(written, item) if written else ():
            if not (fault == "default" and f"{name}.{argument}" in zoo.CHANGED_DEFAULTS):
                broken.append((name, argument, fault))
    assert not broken


@pytest.mark.parametrize(
    ("today", "faults"),
    [
        (lambda a, b=1, d=0, *, c="x", e=0: 0, []),
        (lambda a, d=0, b=1, *, c="x": 0, [("b", "moved")]),
        (lambda a, *, b=1, c="x": 0, [("b", "moved")]),
        (lambda a, b=1, *, d="x": 0, [("c", "gone")]),
        (lambda a, b=2, *, c="x": 0, [("b", "default")]),
        (lambda a, b, *, c="x", d: 0, [("b", "required"), ("d", "required")]),
    ],
)
def test_the_check_of_signatures_notices_a_break(today, faults):
    assert list(broken_calls("(a, b=1, *, c='x')", today)) == faults


# The samples are small, and scikit-learn warns of its own change of version.
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("file", sorted(RECORDS.glob("*/*.joblib")), ids=lambda file: file.stem)
def test_released_models_load_whole_and_agree(file, tmp_path):
    check_model(file)
    joblib.dump(joblib.load(file), tmp_path / file.name)  # and once more, in today's format
    check_model(tmp_path / file.name)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_check_of_stored_models_notices_a_change(tmp_path):
    record = joblib.load(RECORDS / "20d3f52" / "hedge.joblib")
    record[0].coef_ *= 1.001
    joblib.dump(record, tmp_path / "hedge.joblib")
    with pytest.raises(AssertionError, match="hedge predict"):
        check_model(tmp_path / "hedge.joblib")


def test_the_source_of_every_public_name_can_be_read():
    for name, item in public_objects():
        if inspect.isclass(item) or inspect.isfunction(item):
            assert item.__name__ in inspect.getsource(item), name


@pytest.mark.parametrize("protocol", [2, 5])
def test_classes_functions_and_results_pickle_by_public_paths(protocol):
    items = [Clayton, Clayton(2), kendall_tau, Estimate(1.5, 0.1), ParametricCopula([Clayton])]
    stored = pickle.dumps(items, protocol)
    assert not re.search(rb"skcopula[\w.]*\._(?!_new)", stored)
    assert repr(pickle.loads(stored)) == repr(items) == repr([copy.copy(item) for item in items])


def test_a_model_from_a_later_release_is_refused():
    state = ParametricCopula().__getstate__() | {"_skcopula_format": 99}
    with pytest.raises(ValueError, match="Upgrade skcopula"):
        ParametricCopula().__setstate__(state)
