"""Joint scenarios for the next row, from a fitted filter and copula."""

from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._numerics.points import Points
from .._utils.output import as_container
from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_count
from ..copula._base import CopulaEstimator
from ..timeseries._univariate.base import SeriesModel


def read_steps(model: Any) -> tuple[list[Any], CopulaEstimator]:
    model = getattr(model, "best_estimator_", model) if hasattr(model, "cv_results_") else model
    steps = [s for _, s in model.steps] if isinstance(model, Pipeline) else [model]
    *before, copula = (step for step in steps if step not in (None, "passthrough"))
    if not isinstance(copula, CopulaEstimator):
        raise ValueError(
            f"model must be a copula estimator, or a Pipeline that ends in one; got {model!r}."
        )
    check_is_fitted(copula)
    return before, copula


def scenarios(
    model: Any,
    n_scenarios: int = 10_000,
    X: Table = None,
    random_state: Seed = None,
    qmc: bool = False,
) -> Any:
    """Draw the next row of returns, many times.

    Parameters
    ----------
    model : fitted Pipeline, search, or copula estimator
        Filters such as `GARCHFilter`, any other steps with an inverse, and last a copula. A
        time-varying copula gives its dependence for the next row.
    n_scenarios : int, default=10000
    X : array-like, optional
        The history to continue, under the fitted parameters. By default the training rows.
    random_state : int, RandomState or Generator, optional
    qmc : bool, default=False
        Draw from a scrambled Sobol' sequence.

    Returns
    -------
    (n_scenarios, d), in the container that `set_output` chose

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skcopula.copula import ParametricCopula
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.risk import expected_shortfall, scenarios
    >>> from skcopula.timeseries import GARCHFilter
    >>> model = make_pipeline(GARCHFilter(), ParametricCopula("t")).fit(load_market_returns())
    >>> round(expected_shortfall(scenarios(model, random_state=0), weights=[0.5, 0.3, 0.2]))
    5
    """
    before, copula = read_steps(model)
    rows = draw(before, copula, histories(before, X), n_scenarios, random_state, qmc)
    first = before[0] if before else copula
    return as_container(first, rows, first.get_feature_names_out())


def histories(before: list[Any], X: Table) -> list[Any]:
    """What each step sees of X, and then what the copula does."""
    seen = [X]
    for step in before:
        seen.append(None if X is None else step.transform(seen[-1]))
    return seen


def draw(
    before: list[Any],
    copula: CopulaEstimator,
    seen: list[Any],
    n: int,
    random_state: Seed,
    qmc: bool,
) -> Array:
    u = copula.next_copula(seen[-1]).rvs(check_count("n_scenarios", n, 1), random_state, qmc)
    rows = copula.margins_._from_points(Points.of(u.T)).T
    for step, history in zip(before[::-1], seen[-2::-1], strict=True):
        if isinstance(step, SeriesModel):
            rows = step.simulate(rows[:, None], history)[:, 0]
        else:
            rows = step.inverse_transform(rows)
    return rows
