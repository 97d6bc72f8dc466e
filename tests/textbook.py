"""Copulas as printed in textbooks, in enough digits that no rearrangement is needed."""

import itertools
from functools import cache

import mpmath as mp

from skcopula import families as f

DIGITS = 1500


def generators(copula):
    """phi and its inverse psi."""
    p = {name: mp.mpf(value) for name, value in copula.params.items()}
    a, b = p["theta"], p.get("delta")
    return {
        f.Clayton: (lambda u: (u**-a - 1) / a, lambda t: max(1 + a * t, mp.mpf(0)) ** (-1 / a)),
        f.Gumbel: (lambda u: (-mp.log(u)) ** a, lambda t: mp.exp(-(t ** (1 / a)))),
        f.Frank: (
            lambda u: -mp.log(mp.expm1(-a * u) / mp.expm1(-a)),
            lambda t: -mp.log(1 + mp.expm1(-a) * mp.exp(-t)) / a,
        ),
        f.Joe: (lambda u: -mp.log(1 - (1 - u) ** a), lambda t: 1 - (1 - mp.exp(-t)) ** (1 / a)),
        f.AliMikhailHaq: (
            lambda u: mp.log((1 - a * (1 - u)) / u),
            lambda t: (1 - a) / (mp.exp(t) - a),
        ),
        f.BB1: (lambda u: (u**-a - 1) ** b, lambda t: (1 + t ** (1 / b)) ** (-1 / a)),
        f.BB7: (
            lambda u: (1 - (1 - u) ** a) ** -b - 1,
            lambda t: 1 - (1 - (1 + t) ** (-1 / b)) ** (1 / a),
        ),
        f.BB8: (
            lambda u: -mp.log((1 - (1 - b * u) ** a) / (1 - (1 - b) ** a)),
            lambda t: (1 - (1 - (1 - (1 - b) ** a) * mp.exp(-t)) ** (1 / a)) / b,
        ),
    }[type(copula)]


def pickands(copula, t):
    """The dependence function of an extreme-value copula, where t = log v / log(u v)."""
    a, s = mp.mpf(copula.theta), 1 - t
    if isinstance(copula, f.Galambos):
        return 1 - (s**-a + t**-a) ** (-1 / a)
    if isinstance(copula, f.HuslerReiss):
        z = a / 2 * mp.log(t / s)
        return t * mp.ncdf(1 / a + z) + s * mp.ncdf(1 / a - z)
    first, second = mp.mpf(copula.psi1), mp.mpf(copula.psi2)
    return (1 - first) * s + (1 - second) * t + ((first * s) ** a + (second * t) ** a) ** (1 / a)


def _cdf(copula, u):
    if isinstance(copula, f.Rotated):
        (x, y), base = u, copula.base
        if copula.rotation == 90:
            return y - _cdf(base, [1 - x, y])
        if copula.rotation == 270:
            return x - _cdf(base, [x, 1 - y])
        return x + y - 1 + _cdf(base, [1 - x, 1 - y])
    if isinstance(copula, f.FGM):
        return u[0] * u[1] * (1 + copula.theta * (1 - u[0]) * (1 - u[1]))
    if isinstance(copula, f.Plackett):
        a = mp.mpf(copula.theta)
        s = 1 + (a - 1) * (u[0] + u[1])
        return (s - mp.sqrt(s**2 - 4 * a * (a - 1) * u[0] * u[1])) / (2 * (a - 1))
    if isinstance(copula, f.Galambos | f.HuslerReiss | f.Tawn):
        total = mp.log(u[0] * u[1])
        return mp.exp(total * pickands(copula, mp.log(u[1]) / total))
    phi, psi = generators(copula)
    return psi(sum(phi(x) for x in u))


def derivative(copula, point, order):
    """The mixed derivative of the cdf in the first `order` variables; the cdf itself for 0."""
    is_slow = isinstance(getattr(copula, "base", copula), f.HuslerReiss)
    with mp.workdps(330 if is_slow else DIGITS):
        step, total = mp.mpf(10) ** -40, 0
        for signs in itertools.product((1, -1), repeat=order):
            moves = itertools.zip_longest(point, signs, fillvalue=0)
            total += mp.fprod(signs) * _cdf(copula, [mp.mpf(x) + s * step for x, s in moves])
        return total / (2 * step) ** order


def archimedean_logpdf(copula, point):
    """For high dimensions, by differentiating the generator."""
    with mp.workdps(80):
        phi, psi = generators(copula)
        u = [mp.mpf(x) for x in point]
        top = mp.diff(psi, sum(map(phi, u)), len(u))
        return float(mp.log(top * mp.fprod(mp.diff(phi, x) for x in u)))


def t_tail(x, df):
    """P(T > x) for x >= 0."""
    return mp.betainc(mp.mpf(df) / 2, 0.5, 0, df / (df + mp.mpf(x) ** 2), regularized=True) / 2


@cache
def quantile(u, df=None):
    """Of the t law, or with no df of the normal, by bisection."""
    u = mp.mpf(u)
    if u == 0.5:
        return mp.mpf(0)
    tail, low, high = min(u, 1 - u), mp.mpf(-40), mp.mpf(2000 if df and df < 20 else 4)
    for _ in range(90):
        middle = (low + high) / 2
        x = mp.exp(middle)
        above = (t_tail(x, df) if df else mp.ncdf(-x)) > tail
        low, high = (middle, high) if above else (low, middle)
    return mp.sign(u - 0.5) * x


def elliptical_logpdf(copula, point):
    with mp.workdps(50):
        df, d = getattr(copula, "df", None), copula.dim
        corr, x = mp.matrix(copula.corr.tolist()), mp.matrix([quantile(u, df) for u in point])
        form, log_det = (x.T * corr**-1 * x)[0], mp.log(mp.det(corr))
        if df is None:
            return float((sum(v**2 for v in x) - form - log_det) / 2)
        df = mp.mpf(df)

        def log_density(form, d):
            norm = mp.loggamma((df + d) / 2) - mp.loggamma(df / 2) - d * mp.log(df * mp.pi) / 2
            return norm - (df + d) / 2 * mp.log1p(form / df)

        return float(log_density(form, d) - log_det / 2 - sum(log_density(v**2, 1) for v in x))
