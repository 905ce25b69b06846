"""Priors for standard deviations, for the mixing parameter phi, and for coefficients."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._errors import DataError
from .._maths.arrays import Floats, Seed

if TYPE_CHECKING:
    from .._study.study import Study


@dataclass(frozen=True)
class Prior(ABC):
    """A distribution for one unknown.

    Engines work on a *free* scale that covers the whole line: the log of a standard
    deviation, the logit of a proportion.
    """

    _support: ClassVar[tuple[float, float]] = (0.0, np.inf)
    _limits: ClassVar[dict[str, tuple[float, float]]] = {}  # other parameters are positive

    def __post_init__(self) -> None:
        for name in (f.name for f in fields(self) if f.compare):
            value, (low, high) = getattr(self, name), self._limits.get(name, (0, np.inf))
            if not (isinstance(value, Real) and low < float(value) < high):
                raise DataError(
                    f"{type(self).__name__} got {name}={value!r}. "
                    f"Give a number strictly between {low:g} and {high:g}."
                )
            object.__setattr__(self, name, float(value))

    def density(self, x: ArrayLike) -> Any:
        """Return the density at ``x``."""
        x, (low, high) = np.asarray(x, float), self._support
        free = self._to_free(np.clip(x, low + 1e-100, np.nextafter(high, 0)))
        return np.exp(self._log_density(free) - self._log_slope(free)) * ((x >= low) & (x <= high))

    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability of a value below ``x``."""
        with np.errstate(divide="ignore"):
            return self._cdf(np.clip(np.asarray(x, float), *self._support))

    def quantile(self, p: ArrayLike) -> Any:
        """Return the value with probability ``p`` below it."""
        p = np.asarray(p, float)
        if not np.all((p >= 0) & (p <= 1)):
            raise DataError(f"A quantile needs probabilities between 0 and 1, not {p}.")
        with np.errstate(divide="ignore", over="ignore"):
            return self._quantile(p)

    def draws(self, n: int, seed: Seed = None) -> Floats:
        """Return ``n`` independent draws."""
        return self.quantile(np.random.default_rng(seed).random(n))

    def on(self, study: Study) -> Prior:
        """Return this prior on a study's map. Only `PCMixing` depends on the map."""
        return self

    @abstractmethod
    def describe(self) -> str:
        """Say in words what the prior believes."""

    @abstractmethod
    def _log_density(self, free: Floats) -> Floats:
        """Return the log-density of the free value."""

    @abstractmethod
    def _cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _quantile(self, p: Floats) -> Floats: ...

    def _to_free(self, x: Floats) -> Floats:
        return np.log(x)

    def _from_free(self, free: Floats) -> Floats:
        return np.exp(free)

    def _log_slope(self, free: Floats) -> Floats:
        """Return log(d value / d free)."""
        return free

    @cached_property
    def _centre(self) -> float:
        """Roughly the mode of the free value."""
        candidates = np.linspace(-15, 15, 61)
        return candidates[self._log_density(candidates).argmax()]

    def _middle(self, name: str) -> str:
        low, median, high = self.quantile([0.025, 0.5, 0.975])
        return f"{name} has median {median:.3g}, and is 95% sure to lie in {low:.3g} to {high:.3g}"


class SdPrior(Prior):
    """A prior for a standard deviation, or another positive number."""


class MixingPrior(Prior):
    """A prior for a proportion."""

    _support = (0.0, 1.0)

    def _to_free(self, x: Floats) -> Floats:
        return special.logit(x)

    def _from_free(self, free: Floats) -> Floats:
        return special.expit(free)

    def _log_slope(self, free: Floats) -> Floats:
        return special.log_expit(free) + special.log_expit(-free)


@dataclass(frozen=True)
class PCSd(SdPrior):
    """The penalised-complexity prior with P(sd > u) = alpha: an exponential on the sd."""

    u: float = 1.0
    alpha: float = 0.01
    _limits = {"alpha": (0, 1)}

    @property
    def rate(self) -> float:
        """The rate of the exponential."""
        return float(-np.log(self.alpha) / self.u)

    def describe(self) -> str:
        """Say in words what the prior believes."""
        return f"P(sd > {self.u:.3g}) = {self.alpha:.3g}"

    def _log_density(self, free: Floats) -> Floats:
        return np.log(self.rate) + free - self.rate * np.exp(free)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self.rate * x)

    def _quantile(self, p: Floats) -> Floats:
        return -np.log1p(-p) / self.rate


@dataclass(frozen=True)
class GammaPrecision(SdPrior):
    """A Gamma(shape, rate) prior on the precision 1 / sd^2. Its methods speak of the sd."""

    shape: float = 0.5
    rate: float = 0.0005

    def describe(self) -> str:
        """Say in words what the prior believes."""
        return f"precision ~ Gamma({self.shape:.3g}, {self.rate:.3g}), so {self._middle('sd')}"

    def _log_density(self, free: Floats) -> Floats:
        log_scaled = np.log(self.rate) - 2 * free
        return (
            np.log(2) + self.shape * log_scaled - np.exp(log_scaled) - special.gammaln(self.shape)
        )

    def _cdf(self, x: Floats) -> Floats:
        return special.gammaincc(self.shape, self.rate / x**2)

    def _quantile(self, p: Floats) -> Floats:
        return np.sqrt(self.rate / special.gammainccinv(self.shape, p))


@dataclass(frozen=True)
class HalfNormal(SdPrior):
    """The positive half of a Normal(0, scale^2), on the sd."""

    scale: float = 1.0

    def describe(self) -> str:
        """Say in words what the prior believes."""
        return f"sd ~ HalfNormal({self.scale:.3g}), so {self._middle('sd')}"

    def _log_density(self, free: Floats) -> Floats:
        return np.log(2 / np.pi / self.scale**2) / 2 + free - (np.exp(free) / self.scale) ** 2 / 2

    def _cdf(self, x: Floats) -> Floats:
        return special.erf(x / self.scale / np.sqrt(2))

    def _quantile(self, p: Floats) -> Floats:
        return self.scale * np.sqrt(2) * special.erfinv(p)


@dataclass(frozen=True)
class LogNormal(SdPrior):
    """A Normal(mean, sd^2) prior on the log of a positive number, such as delta."""

    mean: float = 0.0
    sd: float = 1.0
    _limits = {"mean": (-np.inf, np.inf)}

    def describe(self) -> str:
        """Say in words what the prior believes."""
        return f"log ~ Normal({self.mean:.3g}, sd {self.sd:.3g}), so {self._middle('the value')}"

    def _log_density(self, free: Floats) -> Floats:
        return -(((free - self.mean) / self.sd) ** 2 + np.log(2 * np.pi * self.sd**2)) / 2

    def _cdf(self, x: Floats) -> Floats:
        return special.ndtr((self._to_free(x) - self.mean) / self.sd)

    def _quantile(self, p: Floats) -> Floats:
        return self._from_free(self.mean + self.sd * special.ndtri(p))


@dataclass(frozen=True)
class Normal(Prior):
    """A Normal(mean, sd^2) prior, for an intercept or a slope."""

    mean: float = 0.0
    sd: float = 1.0
    _support = (-np.inf, np.inf)
    _limits = {"mean": (-np.inf, np.inf)}

    def describe(self) -> str:
        """Say in words what the prior believes."""
        return f"Normal({self.mean:.3g}, sd {self.sd:.3g}), so {self._middle('the coefficient')}"

    def _log_density(self, free: Floats) -> Floats:
        return -(((free - self.mean) / self.sd) ** 2 + np.log(2 * np.pi * self.sd**2)) / 2

    def _cdf(self, x: Floats) -> Floats:
        return special.ndtr((x - self.mean) / self.sd)

    def _quantile(self, p: Floats) -> Floats:
        return self.mean + self.sd * special.ndtri(p)

    def _to_free(self, x: Floats) -> Floats:
        return x

    def _from_free(self, free: Floats) -> Floats:
        return free

    def _log_slope(self, free: Floats) -> Floats:
        return np.zeros_like(free)


@dataclass(frozen=True)
class Beta(MixingPrior):
    """A Beta(a, b) prior on a proportion. ``Beta(1, 1)`` is uniform."""

    a: float = 1.0
    b: float = 1.0

    def describe(self) -> str:
        """Say in words what the prior believes."""
        return f"Beta({self.a:.3g}, {self.b:.3g}), so {self._middle('the proportion')}"

    def _log_density(self, free: Floats) -> Floats:
        logs = self.a * special.log_expit(free) + self.b * special.log_expit(-free)
        return logs - special.betaln(self.a, self.b)

    def _cdf(self, x: Floats) -> Floats:
        return special.betainc(self.a, self.b, x)

    def _quantile(self, p: Floats) -> Floats:
        return special.betaincinv(self.a, self.b, p)
