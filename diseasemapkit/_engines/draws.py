"""A posterior held as weighted joint draws, from NUTS or from the two-disease engine."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from .._errors import DataError, FitWarning, warn
from .._maths.arrays import Floats
from .._maths.marginals import Sample
from .._maths.propagation import Scores
from .._models.effects import Model
from .._models.joint import JointModel
from .problem import Posterior, Problem, Variables, resample

FEWEST_EFFECTIVE = 200


@dataclass(eq=False)
class DrawsPosterior(Posterior):
    """Draws with importance weights.

    Attributes
    ----------
    log_ratios
        Each draw's log weight, less the log hyperprior. Adding any hyperprior gives its weights.
    efficiency
        The effective sample size that one unweighted draw is worth.
    sampler_statistics
        What NUTS recorded of each draw, with shape (chains, draws); empty if it did not run.
    """

    problem: Problem
    variables: Variables
    log_ratios: Floats
    efficiency: float
    seed: int
    sampler_statistics: Variables = field(default_factory=dict)
    _risks: dict[tuple[str, int | None], Floats] = field(default_factory=dict)
    # The draws above serve every prior; these hold this prior's weights too.
    _weighted: dict[tuple[str, int | None], Sample] = field(default_factory=dict, init=False)

    @cached_property
    def _smoothed(self) -> tuple[Floats, float]:
        """The Pareto-smoothed weights, and the shape k of their tail."""
        logs = self.log_ratios + log_prior(self.problem, self.variables)
        if np.ptp(logs) < 1e-9:
            return np.full(len(logs), 1 / len(logs)), 0.0
        if special.softmax(logs).max() < 5 / len(logs):  # there is no tail to smooth
            return special.softmax(logs), 0.0
        from arviz_stats.base import array_stats

        with np.errstate(all="ignore"):
            smoothed, k = array_stats.psislw(-logs.clip(logs.max() - 600))
        return special.softmax(smoothed), float(np.nan_to_num(k, nan=np.inf))

    @property
    def weights(self) -> Floats:
        """The draws' weights, which sum to 1."""
        return self._smoothed[0]

    @property
    def effective_size(self) -> float:
        """How many independent draws of the hyperparameters these are worth."""
        return self.efficiency / float(self.weights @ self.weights)

    @property
    def doubt(self) -> str:
        """Why the weights cannot be trusted; empty if they can."""
        k, few = self._smoothed[1], min(FEWEST_EFFECTIVE, self.efficiency * len(self.weights) / 2)
        if k > 0.7 or self.effective_size < few:
            return (
                f"Pareto k is {k:.2f}, and the effective sample size is {self.effective_size:.0f}"
            )
        return ""

    def risks(self, kind: str, row: int | None) -> Sample:
        """Return each area's relative risk."""
        if (kind, row) not in self._risks:
            with np.errstate(over="ignore"):
                logs = self.problem.log_risk(self.variables, kind, row)
                self._risks[kind, row] = np.exp(logs, dtype=float)
        return self._weighted.setdefault((kind, row), Sample(self._risks[kind, row], self.weights))

    def coefficients(self) -> Sample:
        """Return the coefficients."""
        return Sample(self.variables["beta"], self.weights)

    def hyperparameters(self) -> Sample:
        """Return the hyperparameters."""
        columns = [self.variables[name] for name in self.problem.priors]
        return Sample(np.reshape(columns, (-1, len(self.weights))).T, self.weights)

    def batches(self, count: int) -> Iterator[Variables]:
        """Yield at most ``count`` draws in their own order, so that repeats lower their ESS."""
        count = min(count, len(self.weights))
        chosen = resample(self.weights, count, np.random.default_rng(self.seed))
        yield {name: values[chosen] for name, values in self.variables.items()}

    def scores(self) -> Scores:
        """Score the counts from the draws; leaving one out is done by the cavities instead."""
        problem, weights = self.problem, self.weights
        rows = range(len(problem.diseases))
        eta = np.stack([problem.log_risk(self.variables, "total", row) for row in rows], axis=1)
        logs = problem.counts.log_likelihood(eta)
        mean = np.tensordot(weights, logs, 1)

        cavities, sites = [], None
        for k in resample(weights, 300 if problem.priors else 1, np.random.default_rng(self.seed)):
            sweep = problem.sweep({n: self.variables[n][k] for n in problem.priors}, sites)
            if sweep is None:
                raise DataError("Leave-one-out failed for this model. Use stronger priors.")
            cavities.append(sweep.scores().log_predictive)
            sites = sweep.better_sites()
        equal = np.full(len(cavities), 1 / len(cavities))
        return Scores(
            np.tensordot(weights, eta, 1),
            mean,
            np.tensordot(weights, (logs - mean) ** 2, 1),
            np.tensordot(weights, np.exp(logs), 1),
            self._leave_one_out(np.array(cavities), equal) if problem.priors else cavities[0],
        )

    def under(self, model: Model | JointModel) -> DrawsPosterior:
        """Reweight the draws, and say if that asks too much of them."""
        other = replace(self, problem=self.problem.under(model))
        if other.doubt:
            warn(
                f"These priors are too far from the sampled ones to reweight ({other.doubt}). "
                "Do not trust the result: fit again with the new priors.",
                FitWarning,
            )
        return other


def log_prior(problem: Problem, values: Variables) -> Floats:
    """Return the log hyperprior of each draw, on the free scale."""
    total = np.zeros(len(values["beta"]))
    for name, prior in problem.priors.items():
        low, high = prior._support
        inside = np.clip(values[name], low + 1e-100, np.nextafter(high, 0))
        total += prior._log_density(prior._to_free(inside))
    return total
