"""What "auto" stands for, given the size of the table and the user's other choices."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import LeaveOneOut

from .._utils.validation import check_array_size, check_between, check_choice, check_count
from ..exceptions import DataWarning
from ._low_rank import default_rank
from ._sensitivity import MEASURES

MAX_LEAVE_ONE_OUT = 500
QUICK_EXACT_ROWS = 2000
MAX_EXACT_ROWS = 10_000
MAX_SAMPLES = 20_000  # the selectors' default
_MAX_COLUMNS = 50_000
_MAX_RANK = 5000


@dataclass(frozen=True)
class SelectionMethod:
    search: str
    measure: str
    rule: str
    step: float | None  # None adapts to the path
    rank: int | None  # None for the exact kernel
    max_samples: int | None
    folds: int | None  # where the user gives none; None for leave-one-out


def choose_method(model: Any, n: int, d: int) -> SelectionMethod:
    check_count("The number of columns of X", d, 1, _MAX_COLUMNS)
    check_choice("search", model.search, ("auto", "grid", "race", "local", "adaptive"))
    check_choice("measure", model.measure, ("auto", *MEASURES))
    check_choice("rule", model.rule, ("auto", "min", "one_se", "penalized"))
    has_grid = model.param_grid is not None
    leaves_one_out = isinstance(model.cv, LeaveOneOut)

    # The paper's method needs the kernel matrix, and past 500 rows a splitter from the user.
    insists = has_grid or leaves_one_out or model.search == "grid"
    most_rows = MAX_EXACT_ROWS if insists else QUICK_EXACT_ROWS
    within_reach = n <= (MAX_LEAVE_ONE_OUT if model.cv is None else most_rows)
    as_in_paper = within_reach and not is_classifier(model)

    search = model.search
    if search == "auto":
        if has_grid:
            search = "grid"
        elif as_in_paper or leaves_one_out or model.n_components is None:
            search = "race"
        else:
            search = "adaptive"
    if search == "adaptive" and (has_grid or model.n_components is None):
        raise ValueError('search="adaptive" takes neither a param_grid nor n_components=None.')
    as_in_paper &= search != "adaptive"

    max_samples = model.max_samples
    sampled = n
    if max_samples is not None:
        max_samples = check_count("max_samples", max_samples, 5)
        sampled = min(n, max_samples)
    if _is_auto(model.n_components):
        exact = search != "adaptive" and (within_reach or n <= QUICK_EXACT_ROWS)
        rank = None if exact else default_rank(sampled, d)
    elif model.n_components is None:
        rank = None
    else:
        rank = min(sampled, check_count("n_components", model.n_components, 1))
        check_count("n_components", rank, 1, _MAX_RANK)
    _check_size(n, rank, leaves_one_out)

    step: float | None
    if _is_auto(model.step):
        step = 1 if as_in_paper else None
    else:
        step = count_or_share("step", model.step)
    if step is not None:
        # `cv_results_` has a row for each step. A share may round down to one feature.
        n_steps = d / step if step >= 1 else min(d, (1 + np.log(d)) / step)
        remedy = 'Raise step, or use search="adaptive".'
        check_array_size("A path through so many columns", (math.ceil(n_steps), d), remedy)
    folds = None if rank is None and n <= MAX_LEAVE_ONE_OUT else default_folds(sampled)
    measure = "slope" if as_in_paper else "total"
    rule = "min" if as_in_paper else "penalized"
    return SelectionMethod(
        search,
        measure if model.measure == "auto" else model.measure,
        rule if model.rule == "auto" else model.rule,
        step,
        rank,
        max_samples,
        folds,
    )


def default_folds(n: int) -> int:
    return 5 if n <= 5000 else 3


def count_or_share(name: str, value: Any) -> float:
    if isinstance(value, int | np.integer):
        return check_count(name, value, 1)
    return check_between(f"{name}, as a share,", value, 0, 1)


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _check_size(n: int, rank: int | None, leaves_one_out: bool) -> None:
    if rank is None and n > MAX_EXACT_ROWS:
        raise ValueError(
            f"The exact kernel matrix limits X to {MAX_EXACT_ROWS} rows; got {n}. Leave "
            'n_components at "auto".'
        )
    if leaves_one_out and n > MAX_LEAVE_ONE_OUT:
        if rank is not None:
            raise ValueError(f"Leave-one-out on {n} rows needs the exact kernel. Use cv=5, say.")
        message = f"Leave-one-out on {n} rows may take hours or days. Use cv=5, say."
        warnings.warn(message, DataWarning, stacklevel=6)
