"""What every engine is given, and what every engine gives back."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._errors import DataError, FitWarning, listing, warn
from .._maths.arrays import Floats
from .._maths.gaussian import Latent, Sites
from .._maths.marginals import Marginals, Sample
from .._maths.propagation import TOLERANCE, Scores, Sweep, first_sites, propagate
from .._models.design import Design
from .._models.effects import Model
from .._models.joint import JointModel, SharedComponent
from .._models.maps import counts_of, field_of
from .._models.priors import Prior
from .._study.study import Study

REMEDY = "Give more informative priors, or check the result with engine='nuts'."

# Joint draws by name, with the draws along the first axis.
type Variables = dict[str, Floats]


class Problem:
    """Studies in one row order (a lone one has the name ""), a model and a design."""

    def __init__(
        self, studies: dict[str, Study], model: Model | JointModel, design: Design
    ) -> None:
        self.studies, self.model, self.design = studies, model, design
        self.diseases = list(studies)
        self.counts = counts_of(*studies.values())
        self.mapped = max(studies.values(), key=lambda study: study.adjacency is not None)
        self.field = field_of(self.mapped, model._has_u)
        self.priors = self._bind(model)

    def _bind(self, model: Model | JointModel) -> dict[str, Prior]:
        return {name: p.on(self.mapped) for name, p in model._priors(self.diseases).items()}

    def check(self) -> None:
        """Refuse a posterior that does not exist, and point out a model that is likely a slip."""
        terms, matrix, _, precision = self.design
        low, high, expected = (values.ravel() for values in self.counts)
        for k in np.flatnonzero(precision == 0):
            rows = (matrix[:, k] != 0) & (expected > 0)
            if not (low[rows].any() and np.isfinite(high[rows]).any()):
                raise DataError(
                    f"No area is known to have a case, so a flat prior on {terms[k]!r} leaves it "
                    "without a posterior. Check the counts, or give intercept=Normal(0, 1)."
                )
        if self.model._has_u and not self.field.links.nnz:
            warn(
                "No area has a neighbour, so the model has no spatial structure to use. "
                "Check the graph (see snap= in neighbours), or fit HET()."
            )

    def under(self, model: Model | JointModel) -> Problem:
        """Return the same problem with other hyperpriors."""
        other = copy.copy(self)
        other.model, other.priors = model, self._bind(model)
        # An unchanged prior keeps what it has worked out.
        other.priors |= {k: prior for k, prior in self.priors.items() if prior == other.priors[k]}
        return other

    def values(self, free: Floats) -> dict[str, Any]:
        """Name hyperparameters given on their free scales, one in each column."""
        columns = zip(self.priors.items(), free.T, strict=True)
        return {name: prior._from_free(column) for (name, prior), column in columns}

    def log_prior(self, free: Floats) -> Floats:
        """Return the log hyperprior of the same."""
        columns = zip(self.priors.values(), free.T, strict=True)
        return np.sum([prior._log_density(column) for prior, column in columns], axis=0)

    @cached_property
    def latent(self) -> Latent:
        """The Gaussian part of the model."""
        _, matrix, mean, precision = self.design
        matrix = np.ascontiguousarray(matrix.T.reshape(-1, *self.counts.low.shape))
        return Latent(self.field, matrix, mean, precision)

    def sweep(
        self, values: Mapping[str, Any], sites: Sites | None, tolerance: float = TOLERANCE
    ) -> Sweep | None:
        """Run expectation propagation at some hyperparameters; None if the algebra fails."""
        loadings = self.model._loadings(values, self.diseases, self.field.multiplier)
        try:
            with np.errstate(all="ignore"):
                start = sites or first_sites(self.counts)
                sweep = propagate(self.latent, self.counts, loadings, start, tolerance)
            if np.isfinite(sweep.log_evidence + sweep.error):
                return sweep
        except np.linalg.LinAlgError:
            pass
        return None if sites is None else self.sweep(values, None, tolerance)

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of risk that the model has."""
        if isinstance(self.model, SharedComponent):
            return "total", "residual", "shared", "specific"
        u, v = self.model._has_u, self.model._has_v
        has = {"total": True, "residual": u or v, "spatial": u, "unstructured": v}
        return tuple(kind for kind in has if has[kind])

    def log_risk(self, draws: Variables, kind: str, row: int | None) -> Floats:
        """Add up draws of a log risk, for the disease in this row."""
        size = self.field.size

        def term(name: str) -> Any:
            return draws[name].reshape(len(draws[name]), -1, size)[:, row] if name in draws else 0

        if kind == "total":
            matrix = self.design.matrix.reshape(len(self.diseases), size, -1)[row]
            return draws["beta"] @ matrix.T + self.log_risk(draws, "residual", row)
        if kind == "shared" and row is None:
            return draws["shared"]
        if kind == "shared":
            return draws["shared"] * draws["delta"][:, None] ** (-1 if row else 1)
        if kind == "residual" and "shared" in draws:
            return self.log_risk(draws, "shared", row) + term("specific")
        if kind == "residual":
            return term("u") + term("v")
        return term({"spatial": "u", "unstructured": "v"}.get(kind, kind))


class Posterior(ABC):
    """A posterior distribution, in arrays. `Fit` adds the labels."""

    problem: Problem
    seed: int

    @abstractmethod
    def risks(self, kind: str, row: int | None) -> Marginals:
        """Return each area's relative risk."""

    @abstractmethod
    def coefficients(self) -> Marginals:
        """Return the coefficients."""

    @abstractmethod
    def hyperparameters(self) -> Sample:
        """Return the hyperparameters, in the order of ``problem.priors``."""

    def hyperparameter(self, column: int) -> Sample:
        """Return one of them."""
        return self.hyperparameters().take(np.array([column]))

    @abstractmethod
    def batches(self, count: int) -> Iterator[Variables]:
        """Yield about ``count`` equally weighted joint draws, a few at a time."""

    @abstractmethod
    def scores(self) -> Scores:
        """Return each count's scores."""

    @abstractmethod
    def under(self, model: Model | JointModel) -> Posterior:
        """Return the posterior under other hyperpriors."""

    def _leave_one_out(self, log_predictive: Floats, weights: Floats, rim: Any = None) -> Floats:
        """Average p(count | the others, point) over each count's own posterior of the points.

        That posterior is the full one divided by the same probability. It cannot be trusted
        if it sits on the lattice's ``rim`` or, without one, on a single point.
        """
        logs = np.log(weights.clip(1e-300))[:, None, None] - log_predictive
        shares = special.softmax(logs, axis=0)
        doubtful = shares.max(axis=0) > 0.5 if rim is None else shares[rim].sum(axis=0) > 0.25
        if doubtful.any():
            areas = listing(self.problem.mapped.table.index[doubtful.any(axis=0)])
            warn(
                f"elpd_loo is too optimistic: leaving out {areas} would move the hyperparameters "
                "beyond where they were explored. Check those counts, or refit with them blank.",
                FitWarning,
            )
        return -special.logsumexp(logs, axis=0)


def resample(weights: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Choose ``count`` indices in order, each as often as its weight asks."""
    marks = (np.arange(count) + rng.uniform(0.01, 0.99)) / count
    return np.searchsorted(weights.cumsum(), marks).clip(max=len(weights) - 1)
