"""The derivatives that pass through a user's formula, against mpmath's."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from skcopula._numerics.tracing.log_number import LogNumber
from skcopula._numerics.tracing.taylor import Taylor, term_of

X = np.array([0.2, 0.45, 0.8])


def student(x):
    return 0.5 + mp.betainc(0.5, 2, 0, x**2 / (4 + x**2), regularized=True) / 2


def in_place(x):
    x *= x
    x += 1
    return x


PAIRS = {
    "arithmetic": (lambda x: (2 - x) / (x - 0.5) ** 3 + 3 / x - 2**x + x**x,) * 2,
    "in place": (in_place,) * 2,
    "abs": (lambda x: abs(x - 0.5) ** 1.5,) * 2,
    "maximum": (lambda x: np.maximum(x - 0.3, 0) ** 0.5, lambda x: max(x - 0.3, 0) ** 0.5),
    "where": (
        lambda x: np.where(x < 0.5, x**2, np.log(x)),
        lambda x: x**2 if x < 0.5 else mp.ln(x),
    ),
    "clip": (lambda x: np.clip(x, 0.3, 0.7) ** 2, lambda x: min(max(x, 0.3), 0.7) ** 2),
    "log1p": (lambda x: np.log1p(-x), lambda x: mp.log1p(-x)),
    "arccosh": (lambda x: np.arccosh(1 + x), lambda x: mp.acosh(1 + x)),
    "logaddexp": (lambda x: np.logaddexp(x, 2), lambda x: mp.log(mp.exp(x) + mp.exp(2))),
    "hypot": (lambda x: np.hypot(x, 2), lambda x: mp.hypot(x, 2)),
    "log2": (np.log2, lambda x: mp.log(x, 2)),
    "expit": (special.expit, mp.sigmoid),
    "logit": (special.logit, lambda x: mp.log(x / (1 - x))),
    "xlogy": (lambda x: special.xlogy(x, x), lambda x: x * mp.log(x)),
    "ndtr": (special.ndtr, mp.ncdf),
    "log_ndtr": (special.log_ndtr, lambda x: mp.log(mp.ncdf(x))),
    "stdtr": (lambda x: special.stdtr(4, x), student),
    "gammainc": (lambda x: special.gammainc(2.5, x), lambda x: mp.gammainc(2.5, 0, x, True)),
    "betainc": (lambda x: special.betainc(2, 3.5, x), lambda x: mp.betainc(2, 3.5, 0, x, True)),
}
for name in ["exp", "expm1", "log10", "sqrt", "cbrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"]:
    PAIRS[name] = getattr(np, name), getattr(mp, name)
for name in ["sin", "cos", "tan", "sinh", "tanh"]:
    PAIRS[f"arc{name}"] = getattr(np, f"arc{name}"), getattr(mp, f"a{name}")
for name in ["erf", "erfc", "erfinv"]:
    PAIRS[name] = getattr(special, name), getattr(mp, name)
# An inverse is tested by undoing it.
for name, forward, constants in [
    ("ndtri", "ndtr", ()),
    ("erfcinv", "erfc", ()),
    ("stdtrit", "stdtr", (4,)),
    ("gammaincinv", "gammainc", (2.5,)),
    ("gammainccinv", "gammaincc", (2.5,)),
    ("betaincinv", "betainc", (2, 3.5)),
]:
    inverse, forward = getattr(special, name), getattr(special, forward)
    PAIRS[name] = (lambda x, f=forward, g=inverse, c=constants: f(*c, g(*c, x))), lambda x: x


@pytest.mark.parametrize("name", PAIRS)
def test_series_match_mpmath(name):
    ours, theirs = PAIRS[name]
    with np.errstate(all="ignore"):
        result = ours(Taylor([LogNumber.of(X), 1], 3))
        terms = [LogNumber.of(term_of(result, k)).spread(X.shape).floats() for k in range(4)]
    exact = np.array([mp.taylor(theirs, mp.mpf(x), 3) for x in X], dtype=float)
    assert_allclose(np.transpose(terms), exact, rtol=1e-10, atol=1e-10)
