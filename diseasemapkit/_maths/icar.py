"""The unit ICAR field of a map, with an exact sum-to-zero constraint on each component."""

from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .arrays import Floats
from .sparse import Factor


class IcarField:
    """A field z with density exp(-z'Rz / 2), R = diag(row sums) - adjacency.

    It sums to zero over each component of two or more areas. On an island it is
    Normal(0, 1); `multiplier` turns it into the scaled or the unscaled field of a model.

    Attributes
    ----------
    differences
        A sparse matrix B with B'B = R: one row for each link, and one for each island.
    component
        Each area's component. All islands share the last number.
    members
        A sparse indicator matrix with one row for each component of two or more areas.
    """

    def __init__(self, adjacency: sparse.sparray) -> None:
        self.size = adjacency.shape[0]
        self.links = sparse.triu(adjacency, k=1, format="coo")
        _, labels = connected_components(adjacency, directed=False)
        self.is_island = np.bincount(labels)[labels] == 1
        _, first, self.component = np.unique(
            np.where(self.is_island, self.size, labels), return_index=True, return_inverse=True
        )
        self.roots = first[~self.is_island[first]]
        each = sparse.eye_array(self.size, format="csr")
        linked = np.flatnonzero(~self.is_island)
        self.members = sparse.csr_array(
            (np.ones(len(linked)), (self.component[linked], linked)), (len(self.roots), self.size)
        )
        steps = each[self.links.row] - each[self.links.col]
        self.differences = sparse.vstack(
            [sparse.diags_array(np.sqrt(self.links.data)) @ steps, each[self.is_island]], "csr"
        )

    @cached_property
    def _prior(self) -> "ConditionedField":
        return ConditionedField(self, 1)

    @cached_property
    def variances(self) -> Floats:
        """The marginal variance of each area."""
        return self._prior.variances()[0, 0]

    @cached_property
    def scaling(self) -> Floats:
        """For each area, the geometric mean of the variances in its component."""
        logs = np.bincount(self.component, np.log(self.variances)) / np.bincount(self.component)
        return np.exp(logs)[self.component]

    def multiplier(self, scaled: bool) -> Floats:
        """Return what z is multiplied by in a model: an unscaled island has no effect."""
        return self.scaling**-0.5 if scaled else 1.0 - self.is_island

    def noise(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Draw vectors whose covariance is R."""
        white = rng.standard_normal((self.differences.shape[0], int(np.prod(shape))))
        return (self.differences.T @ white).T.reshape(*shape, self.size)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw ``count`` fields, one in each row."""
        return self._prior.solve(self.noise((count, 1), rng))[:, 0]

    @cached_property
    def mixing_distance(self) -> "MixingDistance":
        """The distance that the PC prior on BYM2's phi penalises."""
        return MixingDistance(self)


class ConditionedField:
    """D independent unit fields, given Gaussian data that add a block W to each area's precision.

    R + W can be singular, so we factorise M = R + W + ee', where e picks one root area in each
    component. One small correction per component then takes ee' out again and imposes the
    constraint: with U = [1, e], the covariance is M^-1 - M^-1 U S^-1 U' M^-1, where
    S = U' M^-1 U - diag(0, 1). No jitter is added anywhere.
    """

    def __init__(self, field: IcarField, diseases: int) -> None:
        self._field, size = field, field.size
        root = np.zeros(size)
        root[field.roots] = 1
        grounded = field.differences.T @ field.differences + sparse.diags_array(root)
        self._pairs = np.triu_indices(diseases)
        rows, columns = ((size * k[:, None] + np.arange(size)).ravel() for k in self._pairs)
        self._factor = Factor(sparse.block_diag([grounded] * diseases), rows, columns)
        each = np.eye(diseases)[:, :, None]
        self._constraints = np.concatenate([each * ~field.is_island, each * root])
        self._unground = np.diag(np.repeat([0.0, 1.0], diseases))
        self._prior_log_det = 0.0
        self._prior_log_det = self.update(np.zeros((diseases, diseases, size)))

    def update(self, weights: Floats) -> float:
        """Set W; return the log of det(R + W) / det(R) on the constrained space."""
        log_det = self._factor.update(weights[self._pairs].ravel())
        self._solved = self._factor.solve(self._constraints)
        small = self._project(self._solved) - self._unground
        none_for_islands = np.zeros((1, *small.shape[1:]))
        inverse = np.concatenate([np.linalg.inv(small), none_for_islands])
        self._gain = np.einsum("jkn,kdn->jdn", self._spread(inverse), self._solved)
        return log_det + np.linalg.slogdet(small)[1].sum() - self._prior_log_det

    def solve(self, vectors: Floats) -> Floats:
        """Multiply (m, D, n) vectors by the constrained covariance."""
        free = self._factor.solve(vectors)
        missed = self._project(free)
        missed = np.concatenate([missed, np.zeros((1, *missed.shape[1:]))])
        return free - np.einsum("jdn,jmn->mdn", self._gain, self._spread(missed))

    def variances(self) -> Floats:
        """Return each area's D x D block of the constrained covariance."""
        blocks = np.empty((len(self._gain) // 2, *self._gain.shape[1:]))
        entries = self._factor.inverse().reshape(-1, self._field.size)
        blocks[self._pairs] = blocks[self._pairs[::-1]] = entries
        return blocks - np.einsum("jan,jbn->abn", self._gain, self._solved)

    def _project(self, vectors: Floats) -> Floats:
        """Return U' times the vectors, with shape (components, 2 D, m)."""
        count, diseases, size = vectors.shape
        sums = self._field.members @ vectors.reshape(-1, size).T
        sums = sums.reshape(len(sums), count, diseases).swapaxes(1, 2)
        return np.concatenate([sums, vectors[:, :, self._field.roots].T], axis=1)

    def _spread(self, per_component: Floats) -> Floats:
        """Give each area its component's matrix, areas last."""
        return per_component.transpose(1, 2, 0).take(self._field.component, axis=2)


class MixingDistance:
    """d(phi), where d^2 = sum(phi (g - 1) - log(1 + phi (g - 1))).

    The g are the eigenvalues of the scaled covariance. Their sum is a trace, and the sum of
    logs is a sparse log-determinant, so they are never computed. log(d / phi) is smooth on a
    stretched axis, and is interpolated there from a few factorisations.
    """

    def __init__(self, field: IcarField) -> None:
        scaled_variances = field.variances / field.scaling
        self._gap = 0.5 / max((field.members @ scaled_variances).max(initial=0), 1)
        free = field.size - len(field.roots)
        excess = scaled_variances.sum() - free
        system = ConditionedField(field, 1)

        def log_ratio(stretched: float) -> float:
            if not len(field.roots):  # only islands: every g is 1, and d tends to a line
                return 0.0
            odds = np.exp(stretched)
            phi = (odds * (1 + _GAP_AT_ONE) - self._gap) / (1 + odds)
            log_det = system.update((phi / (1 - phi) / field.scaling)[None, None])
            return np.log(phi * excess - log_det - free * np.log1p(-phi)) / 2 - np.log(phi)

        ends = self._stretch(np.array([0.0, 1.0]))
        self._log_ratio = Chebyshev.interpolate(np.vectorize(log_ratio, [float]), 19, ends)
        self._log_ratio_slope = self._log_ratio.deriv()

    def _stretch(self, phi: Floats) -> Floats:
        return np.log((phi + self._gap) / (1 + _GAP_AT_ONE - phi))

    def __call__(self, phi: Floats) -> tuple[Floats, Floats]:
        """Return d and its derivative at each phi."""
        stretched = self._stretch(phi)
        ratio = np.exp(self._log_ratio(stretched))
        stretch_slope = 1 / (phi + self._gap) + 1 / (1 + _GAP_AT_ONE - phi)
        return phi * ratio, ratio * (1 + phi * self._log_ratio_slope(stretched) * stretch_slope)


_GAP_AT_ONE = 0.1
