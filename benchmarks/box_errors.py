"""The error of log scores that are integrated on fixed nodes, against exact references.

Each figure is the root mean square over the model's own rows.
"""

import itertools

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from skcopula import families as f
from skcopula._numerics.boxes import Boxes
from skcopula._numerics.points import Points
from skcopula.copula import ParametricCopula, VineCopula

CUT = 0.7  # each flag is set above it


def error_on_flags(copula: f.Copula, exact: np.ndarray) -> float:
    """`exact` holds the probability of each pattern of flags, in binary order."""
    flags = np.array(list(itertools.product([0, 1], repeat=copula.dim))).T
    lower = np.where(flags, CUT, 0.0)
    upper = np.where(flags, 1.0, CUT)
    scores = copula._apply(copula._log_boxes, Boxes(Points.of(lower), Points.of(upper)))
    errors = scores + np.log(upper - lower).sum(axis=0) - np.log(exact)
    return float(np.sqrt(exact @ errors**2))


def by_factor(d: int) -> np.ndarray:
    """Given their common factor, Gaussian flags with the correlation 0.5 are independent."""
    factor, weights = np.polynomial.hermite_e.hermegauss(100)
    chance = stats.norm.cdf(factor - stats.norm.ppf(CUT) * np.sqrt(2))
    counts = np.array([pattern.bit_count() for pattern in range(2**d)])[:, None]
    return chance**counts * (1 - chance) ** (d - counts) @ weights / weights.sum()


def by_draws(copula: f.Copula) -> np.ndarray:
    flags = copula.rvs(2**19, random_state=0, qmc=True) > CUT
    return np.bincount(flags @ 2 ** np.arange(copula.dim)[::-1]) / len(flags)


def flags() -> None:
    for d in (3, 6, 10):
        print(f"Gaussian, {d} flags: {error_on_flags(f.Gaussian(0.5, d), by_factor(d)):.1g}")
    for d in (3, 5):
        skewed = f.SkewT(0.5, -0.5, 6, dim=d)
        empirical = f.EmpiricalBeta(f.Clayton(2, d).rvs(200, random_state=0))
        for copula in (skewed, empirical):
            error = error_on_flags(copula, by_draws(copula))
            print(f"{type(copula).__name__}, {d} flags: {error:.1g}")


def gaps(column_kind: str, n_gaps: int) -> float:
    """Of a vine of five columns. The reference averages the scores of complete rows."""
    X = f.StudentT(0.5, 4, dim=5).rvs(1000, random_state=0)
    if column_kind == "continuous":
        values = stats.norm.cdf(np.linspace(-5.9, 5.9, 60))
        masses = stats.norm.pdf(stats.norm.ppf(values)) * 0.2
        laws = ["uniform"] * 5
    else:
        law = stats.binom(4, 0.3)
        values = np.arange(5.0)
        masses = law.pmf(values)
        X[:, :n_gaps] = law.ppf(X[:, :n_gaps])
        laws = [law] * n_gaps + ["uniform"] * (5 - n_gaps)
    # The gaps are at the roots, so that every other column depends on them.
    pair = ParametricCopula("gumbel")
    vine = VineCopula(pair, "cvine", order=list(range(5)), margins=laws).fit(X)

    grid = np.array(list(itertools.product(range(len(values)), repeat=n_gaps)))
    errors = []
    for row in X[:40]:
        filled = np.tile(row, (len(grid), 1))
        filled[:, :n_gaps] = values[grid]
        exact = logsumexp(vine.score_samples(filled), b=masses[grid].prod(axis=1))
        row[:n_gaps] = np.nan
        errors.append(vine.score_samples([row])[0] - exact)
    return float(np.sqrt(np.mean(np.square(errors))))


if __name__ == "__main__":
    flags()
    for kind, count in itertools.product(("continuous", "discrete"), (1, 2)):
        print(f"vine, {count} {kind} gaps: {gaps(kind, count):.1g}")
