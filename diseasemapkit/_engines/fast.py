"""The fast engine for one disease: a weighted lattice of hyperparameters, as in INLA."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._errors import DataError, FitWarning, listing, warn
from .._maths.arrays import Floats
from .._maths.lattice import Lattice, Search
from .._maths.marginals import Mixture, Sample
from .._maths.propagation import TOLERANCE, Scores
from .._models.effects import Model
from .._models.joint import JointModel
from .grid import Grid
from .problem import REMEDY, Posterior, Problem, Variables, resample
from .progress import Progress

_COARSEST_STEP = np.array([0.5, 1.0])


def fit_fast(problem: Problem, seed: int, grid: Grid | None = None) -> LatticePosterior:
    """Lay a lattice over the posterior, adding to ``grid`` whatever points it lacks."""
    grid = grid or Grid(problem)
    with Progress("Fitting", total=130) as grid.progress, np.errstate(all="ignore"):
        lattice = _cover(problem, grid)
    posterior = LatticePosterior(problem, grid, lattice, seed)
    if not lattice.complete:
        warn(f"The fast engine's grid does not hold the whole posterior. {REMEDY}", FitWarning)
    posterior.check()
    return posterior


def _cover(problem: Problem, grid: Grid) -> Lattice:
    priors = list(problem.priors.values())
    size = len(priors)

    def log_prior(points: Floats) -> Floats:
        return problem.log_prior(grid.free(points))

    def hints(mode: Floats) -> list[Floats]:
        """Suggest where the priors alone would put a second mode."""
        free = [prior._centre for prior in priors]
        if size == 1:
            return [np.array(free)]
        if "phi" in problem.priors:
            return [np.array([free[0], mode[1]]), np.array([mode[0], free[1]])]
        pairs = [free, (mode[0], free[1]), (free[0], mode[0])]
        return [np.array([np.logaddexp(2 * u, 2 * v) / 2, 2 * (u - v)]) for u, v in pairs]

    low, high, expected = problem.counts
    known = low == high
    mean = expected[known] * (low[known].sum() + 1) / (expected[known].sum() + 1)
    excess = (((low[known] - mean) ** 2).sum() - mean.sum()) / (mean @ mean + 1)
    start = np.array([np.log(np.log1p(max(excess, 0.01))) / 2, 1.0])[:size]
    if not np.isfinite(grid.log_likelihood(tuple(np.rint(2 * start) / 2), rough=size > 0)):
        raise DataError(f"The fast engine cannot fit this model to these counts. {REMEDY}")
    if size == 0:
        return Lattice(np.empty((1, 0)), np.empty(0), np.ones(1), np.zeros(1, bool), True)
    # Beyond an sd of e^5, counts cannot be integrated in any useful time.
    lowest, highest = np.array([[-20, -100], [5 if expected.any() else 20, 100]])[:, :size]
    search = Search(grid.log_likelihood, log_prior, _COARSEST_STEP[:size], lowest, highest)
    search.expect(list(grid.nodes))
    return search.cover(start, hints)


class LatticePosterior(Posterior):
    """A mixture over the lattice's points of the posteriors at each."""

    def __init__(self, problem: Problem, grid: Grid, lattice: Lattice, seed: int) -> None:
        self.problem, self.grid, self.lattice, self.seed = problem, grid, lattice, seed
        self.points = [tuple(point) for point in lattice.points.tolist()]
        self._mixtures: dict[str, Mixture] = {}

    def check(self) -> None:
        """Warn of anything that makes the approximation doubtful."""
        errors = np.array([self.grid.nodes[point].error for point in self.points])
        if self.lattice.weights @ (errors > TOLERANCE) > 1e-3:
            warn(f"The fast engine did not converge. {REMEDY}", FitWarning)
        for kind, labels, most in (
            ("coefficients", self.problem.design.terms, 0.2),
            ("total", self.problem.mapped.table.index, 0.28),
        ):
            if (skewed := np.abs(self._mixture(kind).average("bend")) > most).any():
                warn(
                    f"So few cases inform {listing(np.asarray(labels)[skewed])} that the "
                    f"posterior is too skewed for the fast engine to be accurate. {REMEDY}",
                    FitWarning,
                )
                return

    def _mixture(self, kind: str) -> Mixture:
        if kind not in self._mixtures:
            kept = np.flatnonzero(self.lattice.weights > 2e-6)
            parts = self.grid.shapes([self.points[k] for k in kept.tolist()], kind)
            weights = self.lattice.weights[kept]
            self._mixtures[kind] = Mixture(parts, weights / weights.sum(), kind != "coefficients")
        return self._mixtures[kind]

    def risks(self, kind: str, row: int | None) -> Mixture:
        """Return each area's relative risk."""
        return self._mixture(kind)

    def coefficients(self) -> Mixture:
        """Return the coefficients."""
        return self._mixture("coefficients")

    @cached_property
    def _cloud(self) -> Sample:
        return Sample(*self.lattice.cloud())

    def hyperparameters(self) -> Sample:
        """Return the hyperparameters, interpolated between the lattice's points."""
        if not self.problem.priors:
            return Sample(self.lattice.points, self.lattice.weights)
        values = self.grid.values(self._cloud.values)
        return Sample(np.column_stack(list(values.values())), self._cloud.weights, smoothing=0.3)

    def hyperparameter(self, column: int) -> Sample:
        """Return one hyperparameter: by a plain sum, if it has an axis of the lattice to itself."""
        if self.grid.rotated:
            return super().hyperparameter(column)
        free, weights = self.lattice.marginal(column)
        prior = list(self.problem.priors.values())[column]
        return Sample(prior._from_free(free)[:, None], weights, smoothing=0)

    def batches(self, count: int) -> Iterator[Variables]:
        """Yield ``count`` independent joint draws, point by point."""
        rng, lattice, model = np.random.default_rng(self.seed), self.lattice, self.problem.model
        chosen = resample(lattice.weights, count, rng)

        # Spread the hyperparameters off the lattice, in order, onto their smooth marginals.
        points = lattice.points[chosen]
        if lattice.step.size:
            ranks = (points + lattice.step * rng.random(points.shape)).argsort(0).argsort(0)
            smooth = self._cloud.quantiles((np.arange(count) + 0.5) / count)
            points = np.take_along_axis(smooth, ranks, axis=0)

        most = max(200_000 // self.problem.field.size, 8)
        for k in np.unique(chosen):
            here = points[chosen == k]
            for at in range(0, len(here), most):
                sweep, some = self.grid.sweep(self.points[k]), here[at : at + most]
                beta, u, v = sweep.gaussian.draw(len(some), sweep.tilted.skewness, rng)
                effects = {"u": u[:, 0]} if model._has_u else {}
                effects |= {"v": v[:, 0]} if "unstructured" in self.problem.kinds else {}
                yield {"beta": beta} | self.grid.values(some) | effects

    def scores(self) -> Scores:
        """Return each count's scores, averaged over the lattice."""
        each = Scores(*np.stack([self.grid.sweep(point).scores() for point in self.points], 1))
        weights = self.lattice.weights
        mean = Scores(*(np.tensordot(weights, values, 1) for values in each))
        between = np.tensordot(
            weights, (each.log_likelihood_mean - mean.log_likelihood_mean) ** 2, 1
        )
        return mean._replace(
            log_likelihood_variance=mean.log_likelihood_variance + between,
            log_predictive=self._leave_one_out(each.log_predictive, weights, self.lattice.on_rim),
        )

    def under(self, model: Model | JointModel) -> LatticePosterior:
        """Reweight the grid, and grow it where the new posterior needs."""
        self.grid = self.grid.trimmed(self.points)
        return fit_fast(self.problem.under(model), self.seed, self.grid)
