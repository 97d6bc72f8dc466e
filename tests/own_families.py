"""Families as users write them."""

import numpy as np
from scipy import special, stats

from skcopula.families import ArchimedeanFamily, BivariateFamily, Parameter


class MyClayton(ArchimedeanFamily):
    parameters = (Parameter("theta", "(0, 50]"),)

    @staticmethod
    def generator(u, theta):
        return u**-theta - 1


class SignedClayton(ArchimedeanFamily):
    parameters = (Parameter("theta", "(-1, inf)"),)

    @staticmethod
    def generator(u, theta):
        return (u**-theta - 1) / theta


class MyGumbel(ArchimedeanFamily):
    parameters = (Parameter("theta", "[1, inf)"),)

    @staticmethod
    def generator(u, theta):
        return (-np.log(u)) ** theta


class MyFrank(ArchimedeanFamily):
    parameters = (Parameter("theta"),)

    @staticmethod
    def generator(u, theta):
        return -np.log((np.exp(-theta * u) - 1) / (np.exp(-theta) - 1))


class MyJoe(ArchimedeanFamily):
    parameters = (Parameter("theta", "[1, inf)"),)

    @staticmethod
    def generator(u, theta):
        return -np.log(1 - (1 - u) ** theta)


class MyAMH(ArchimedeanFamily):
    parameters = (Parameter("theta", "[-1, 1)"),)

    @staticmethod
    def generator(u, theta):
        return np.log((1 - theta * (1 - u)) / u)


class MyBB1(ArchimedeanFamily):
    parameters = (Parameter("theta", "(0, inf)"), Parameter("delta", "[1, inf)"))

    @staticmethod
    def generator(u, theta, delta):
        return np.power(np.expm1(-theta * np.log(u)), delta)


class OpaqueClayton(ArchimedeanFamily):
    """`np.asarray` leaves only finite differences."""

    parameters = (Parameter("theta", "(0, 20]"),)

    @staticmethod
    def generator(u, theta):
        return np.asarray(u, dtype=float) ** -theta - 1


class NelsenTwo(ArchimedeanFamily):
    """Not strict, with the mass 1 / theta on the curve where the cdf reaches 0."""

    parameters = (Parameter("theta", "[1, inf)"),)

    @staticmethod
    def generator(u, theta):
        return (1 - u) ** theta


class GumbelBarnett(BivariateFamily):
    parameters = (Parameter("theta", "(0, 1]"),)

    @staticmethod
    def cdf_formula(u, v, theta):
        return u * v * np.exp(-theta * np.log(u) * np.log(v))


class CdfClayton(BivariateFamily):
    parameters = (Parameter("theta", "(-1, 50]"),)

    @staticmethod
    def cdf_formula(u, v, theta):
        return np.maximum(u**-theta + v**-theta - 1, 0) ** (-1 / theta)


class CdfFrank(BivariateFamily):
    parameters = (Parameter("theta", "(-inf, inf)"),)

    @staticmethod
    def cdf_formula(u, v, theta):
        return -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta


class CdfJoe(BivariateFamily):
    parameters = (Parameter("theta", "[1, inf)"),)

    @staticmethod
    def cdf_formula(u, v, theta):
        a = (1 - u) ** theta
        b = (1 - v) ** theta
        return 1 - (a + b - a * b) ** (1 / theta)


class CdfPlackett(BivariateFamily):
    parameters = (Parameter("theta", "(0, inf)", link="log"),)

    @staticmethod
    def cdf_formula(u, v, theta):
        s = 1 + (theta - 1) * (u + v)
        return (s - np.sqrt(s**2 - 4 * u * v * theta * (theta - 1))) / (2 * (theta - 1))


class Khoudraji(BivariateFamily):
    parameters = (Parameter("theta", "(0, 30]"), Parameter("a", "(0, 1)"))

    @staticmethod
    def cdf_formula(u, v, theta, a):
        return u ** (1 - a) * (u ** (-a * theta) + v**-theta - 1) ** (-1 / theta)


class MyTawn(BivariateFamily):
    """Through its Pickands function."""

    parameters = (
        Parameter("theta", "[1, inf)"),
        Parameter("a", "[0, 1]"),
        Parameter("b", "[0, 1]"),
    )

    @staticmethod
    def cdf_formula(u, v, theta, a, b):
        t = np.log(v) / np.log(u * v)
        mixed = ((a * (1 - t)) ** theta + (b * t) ** theta) ** (1 / theta)
        return (u * v) ** ((1 - a) * (1 - t) + (1 - b) * t + mixed)


class MarshallOlkin(BivariateFamily):
    parameters = (Parameter("a", "[0, 1]"), Parameter("b", "[0, 1]"))

    @staticmethod
    def cdf_formula(u, v, a, b):
        return np.minimum(u ** (1 - a) * v, u * v ** (1 - b))


class MyHuslerReiss(BivariateFamily):
    parameters = (Parameter("theta", "(0, inf)"),)
    normal_cdf = special.ndtr

    @classmethod
    def cdf_formula(cls, u, v, theta):
        x = -np.log(u)
        y = -np.log(v)
        shift = theta / 2 * np.log(x / y)
        return np.exp(
            -x * cls.normal_cdf(1 / theta + shift) - y * cls.normal_cdf(1 / theta - shift)
        )


class OpaqueHuslerReiss(MyHuslerReiss):
    """`scipy.stats` leaves only finite differences."""

    normal_cdf = stats.norm.cdf
