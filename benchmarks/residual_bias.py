"""Tables 4.1 and 4.2 of Na and Kwon (2016), and the bias under each choice of the AR order."""

import numpy as np
from scipy import signal, special

from skcopula.copula import ParametricCopula
from skcopula.families import Frank, Gaussian
from skcopula.timeseries import ARFilter

COPULAS = [*map(Gaussian, (0.309, 0.707, 0.951)), *map(Frank, (1.86, 5.74, 18.2))]
SECOND_SERIES = {1: ([1, 0.5], [1]), 2: ([1], [1, -0.5])}
PRINTED = {
    (800, 1): [0.297, 0.690, 0.945, 1.726, 5.306, 15.642],
    (800, 2): [0.298, 0.689, 0.945, 1.756, 5.285, 15.674],
    (1600, 1): [0.299, 0.695, 0.947, 1.796, 5.491, 16.543],
    (1600, 2): [0.301, 0.695, 0.948, 1.785, 5.459, 16.562],
    (3200, 1): [0.304, 0.700, 0.949, 1.815, 5.582, 17.137],
    (3200, 2): [0.305, 0.701, 0.949, 1.826, 5.561, 17.186],
}


def estimates(
    copula: Gaussian | Frank, n: int, model: int, rng: np.random.Generator
) -> list[float]:
    """From the paper's order, from the default, and from the true innovations."""
    e = special.ndtri(copula.rvs(n + 100, rng))
    first = signal.lfilter([1, 0.5], [1, -0.5], e[:, 0])
    X = np.column_stack([first, signal.lfilter(*SECOND_SERIES[model], e[:, 1])])[100:]
    tables = [ARFilter("log_squared").fit_transform(X), ARFilter().fit_transform(X), e[100:]]
    fits = [ParametricCopula(type(copula).__name__.lower()).fit(t).params_ for t in tables]
    return [fit["theta"] if "theta" in fit else fit["corr"][0, 1] for fit in fits]


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    for (n, model), printed in PRINTED.items():
        means = [np.mean([estimates(c, n, model, rng) for _ in range(300)], 0) for c in COPULAS]
        paper, default, oracle = np.transpose(means)
        print(
            f"n = {n}, model {model}: against the paper, %", (100 * (paper / printed - 1)).round(1)
        )
        print("  log_squared", paper.round(3), "bic", default.round(3), "true", oracle.round(3))
        print("  bias removed, %", (100 * (default - paper) / (oracle - paper)).round())
