"""Steps that treat each row by itself: margins, scalers and the like."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.stats import norm
from sklearn.preprocessing import FunctionTransformer

from ..._utils.typing import Array
from ..._utils.warning_capture import guard_filters
from ...preprocessing import EmpiricalMargin, Margin, MarginalTransformer
from .stage import Flow, Stage, as_input


def with_margins(flow: Flow, margins: MarginalTransformer) -> Array:
    """The log density of each cell's data, once it has met these margins.

    An empirical margin has no density. It leaves that of the filter before it, and without a filter
    a t law that is fitted to its values stands in.
    """
    assert flow.slopes is not None
    assert flow.logs is not None
    logs = flow.logs.copy()
    for j, margin in enumerate(margins.margins_):
        seen = ~np.isnan(flow.values[j])
        logs[j, ~seen] = np.nan_to_num(logs[j, ~seen])
        if not seen.any():
            continue
        try:
            own = margin._logpdf(flow.values[j, seen])
        except ValueError:
            if not np.isnan(logs[j]).any():
                continue
            own = _t_law_like(margin)._logpdf(flow.values[j, seen])
        logs[j, seen] = flow.slopes[j, seen] + own
    return logs


def _t_law_like(margin: Margin) -> Margin:
    if isinstance(margin, EmpiricalMargin) and getattr(margin, "weights", None) is None:
        values = margin.values
    else:
        values = margin.ppf((np.arange(1000) + 0.5) / 1000)
    return MarginalTransformer("t", discrete=False).fit(values[:, None]).margins_[0]


@dataclass(frozen=True)
class RowStage(Stage):
    """A transformer without a memory. One from outside scikit-learn must show that it has none."""

    estimator: Any

    @property
    def _has_inverse(self) -> bool:
        step = self.estimator
        if isinstance(step, FunctionTransformer):  # without inverse_func, it claims the identity
            return step.inverse_func is not None
        return hasattr(step, "inverse_transform")

    def _call(self, method: str, columns: Array) -> Array:
        step = self.estimator
        if method == "inverse_transform" and not self._has_inverse:
            raise ValueError(f"The step {step!r} has no {method}, which this call needs.")

        def apply(values: Array) -> Array:
            table = as_input(step, values) if method == "transform" else values.T
            with guard_filters():  # scikit-learn's checks swap the filters
                return np.asarray(getattr(step, method)(table), dtype=float).T

        result = apply(columns)
        trusted = type(step).__module__.partition(".")[0] in ("sklearn", "skcopula")
        if not trusted or isinstance(step, FunctionTransformer):
            # Without a memory, a row gives the same result whatever comes before it.
            last = columns[:, -1:]
            again = apply(np.hstack([columns[:, :3], 0.5 * last, last]))[:, -1]
            same_rows = result.shape[1] == columns.shape[1]
            if not (same_rows and np.allclose(again, result[:, -1], 1e-7, 1e-12, equal_nan=True)):
                raise ValueError(
                    f"The result of {step!r} for a row depends on other rows, and how it continues "
                    "from the rows seen is not known. Apply it to X beforehand."
                )
        return result

    def _call_on_known(self, method: str, columns: Array) -> Array:
        """Columns that are all NaN are unknown, and stay so."""
        unknown: Any = np.isnan(columns).all(axis=1)
        if not unknown.any():
            return self._call(method, columns)
        first, second = (
            self._call(method, np.where(unknown[:, None], value, columns)) for value in (0.3, 0.6)
        )
        if len(first) != len(columns) or not np.allclose(first[~unknown], second[~unknown]):
            raise ValueError(
                f"The step {self.estimator!r} mixes the returns with regressors or measures."
            )
        first[unknown] = np.nan
        return first

    def take(self, flow: Flow) -> tuple[Self, Flow]:
        values = self._call("transform", flow.values)
        if flow.slopes is None or flow.logs is None:
            return self, Flow(values)
        if isinstance(self.estimator, MarginalTransformer):
            # A cdf's slope is the density. Normal scores then stretch it by their own.
            logs = with_margins(flow, self.estimator)
            if self.estimator.output_distribution == "normal":
                return self, Flow(values, logs - np.nan_to_num(norm.logpdf(values)), logs)
            return self, Flow(values, logs, logs)

        jacobians = self._jacobians(flow.values, values)
        diagonals = jacobians.diagonal(0, 1, 2).T
        if np.count_nonzero(jacobians) == np.count_nonzero(diagonals):
            with np.errstate(divide="ignore"):
                own = np.where(np.isnan(flow.values), 0, np.log(np.abs(diagonals)))
            return self, Flow(values, flow.slopes + own, flow.logs)
        # Mixed columns share the determinant, and the earlier laws no longer describe them.
        total = flow.slopes.sum(axis=0) + np.linalg.slogdet(jacobians)[1]
        slopes = np.tile(total / len(values), (len(values), 1))
        return self, Flow(values, slopes, np.full_like(values, np.nan))

    def _jacobians(self, inputs: Array, outputs: Array) -> Array:
        """(rows, outputs, inputs), by central differences."""
        if len(outputs) != len(inputs):
            raise ValueError(
                f"The step {self.estimator!r} turns {len(inputs)} columns into {len(outputs)}, so "
                "the model has no density on the scale of X."
            )
        slopes = []
        for j, sizes in enumerate(np.nan_to_num(np.abs(inputs))):
            shift = np.zeros_like(inputs)
            shift[j] = 1e-5 * np.where(sizes > 0, sizes, 1e-3)
            # A value near 0 says nothing of the units, so steps grow until they beat the rounding.
            for _ in range(8):
                up, down = (self._call("transform", inputs + sign * shift) for sign in (1, -1))
                change = np.nan_to_num(up - down)
                felt = (np.abs(change) > 1e-9 * np.abs(np.nan_to_num(up))).any(axis=0)
                lost = ~felt & ~np.isnan(inputs[j])
                slope = change / (2 * shift[j])
                if not lost.any():
                    break
                shift[j, lost] *= 1e3
            slopes.append(slope)
        return np.transpose(slopes, (2, 1, 0))

    def foresee(self, future: Array) -> Array:
        return self._call_on_known("transform", future)

    def paths(self, outputs: Array, future: Array) -> Array:
        inputs = self._call_on_known("inverse_transform", outputs.reshape(len(outputs), -1))
        return inputs.reshape(len(inputs), *outputs.shape[1:])

    def retrace(self, outputs: Array | None, mark: Any) -> tuple[Self, Array | None]:
        if outputs is None:
            return self, None
        try:
            inputs = self._call("inverse_transform", outputs)
        except ValueError:  # only a frozen filter before this step would miss its input
            return self, None
        return self, inputs if inputs.shape == outputs.shape else None

    def sources(self, outputs: set[int] | None = None) -> set[int]:
        # Only a later filter's regressors single out some outputs, and those must not be mixed.
        assert outputs is not None
        width = getattr(self.estimator, "n_features_in_", None)
        if width is None or getattr(self.estimator, "n_components_", width) == width:
            return outputs
        return set(range(width))
