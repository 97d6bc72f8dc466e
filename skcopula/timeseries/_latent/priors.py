"""Priors, each with the unbounded coordinate in which a sampler moves its parameter."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import betaln, expit, gammaincc, gammaln, log_expit

from ..._fitting.parameter import LOG, Link
from ..._utils.typing import Array


@dataclass(frozen=True)
class Prior(ABC):
    a: Any  # a normal mean may be a vector
    b: float
    meaning: ClassVar[str]

    @property
    @abstractmethod
    def link(self) -> Link: ...

    @abstractmethod
    def log_density(self, x: Array) -> Array:
        """Of the coordinate."""


def in_units_of(unit: float) -> Link:
    return Link(lambda p: p / unit, lambda x: x * unit, lambda p: np.full_like(p, unit))


@dataclass(frozen=True)
class NormalPrior(Prior):
    meaning = "the mean and standard deviation of a normal law"

    @property
    def link(self) -> Link:
        return in_units_of(min(self.b, 1))

    def log_density(self, x: Array) -> Array:
        unit = min(self.b, 1)
        z = (x * unit - self.a) / self.b
        return np.log(unit / self.b) - (z * z + np.log(2 * np.pi)) / 2


@dataclass(frozen=True)
class BetaPrior(Prior):
    low: float = -1
    high: float = 1
    meaning = "the two shapes of a beta law, stretched over the parameter's range"

    @property
    def link(self) -> Link:
        low = self.low
        high = self.high
        return Link(
            lambda p: np.log((p - low) / (high - p)),
            lambda x: low + (high - low) * expit(x),
            lambda p: (p - low) * (high - p) / (high - low),
        )

    def log_density(self, x: Array) -> Array:
        return self.a * log_expit(x) + self.b * log_expit(-x) - betaln(self.a, self.b)


@dataclass(frozen=True)
class InverseGammaPrior(Prior):
    meaning = "the shape and scale of an inverse gamma law for its square"

    @property
    def link(self) -> Link:
        return LOG

    def log_density(self, x: Array) -> Array:
        rate = self.b * np.exp(-2 * x)
        return self.a * np.log(rate) - rate - gammaln(self.a) + np.log(2)


@dataclass(frozen=True)
class GammaPrior(Prior):
    low: float = 4
    meaning = "the shape and rate of a gamma law, truncated below"

    @property
    def link(self) -> Link:
        low = self.low
        return Link(lambda p: np.log(p - low), lambda x: low + np.exp(x), lambda p: p - low)

    def log_density(self, x: Array) -> Array:
        value = self.low + np.exp(x)
        total = gammaln(self.a) + np.log(gammaincc(self.a, self.b * self.low))
        return self.a * np.log(self.b * value) - self.b * value - np.log(value) + x - total


def read_priors(given: Mapping[str, Any] | None, defaults: dict[str, Prior]) -> dict[str, Prior]:
    """The default families, with a user's pairs of numbers."""
    if not (given is None or (isinstance(given, Mapping) and set(given) <= set(defaults))):
        raise ValueError(f"priors must be a dict over {list(defaults)}; got {given!r}.")
    priors = dict(defaults)
    for name, pair in (given or {}).items():
        prior = defaults[name]
        valid = np.shape(pair) == (2,) and np.asarray(pair).dtype.kind in "iuf"
        positive = slice(1, None) if isinstance(prior, NormalPrior) else slice(None)
        if not (valid and np.isfinite(pair).all() and min(pair[positive]) > 0):
            raise ValueError(f"priors[{name!r}] must be a pair: {prior.meaning}. Got {pair!r}.")
        priors[name] = replace(prior, a=float(pair[0]), b=float(pair[1]))
    return priors
