"""The likelihood of a single-disease model at points of its hyperparameters, remembered.

A point is () for GLM, (log sd,) for HET and ICAR, and for BYM and BYM2 the log of the total
sd with the logit of the spatial share. No hyperprior enters here, so all priors share a grid.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from .._maths.arrays import Floats
from .._maths.gaussian import Sites
from .._maths.lattice import Point
from .._maths.propagation import TOLERANCE, Sweep
from .._maths.shapes import coefficient_shapes, risk_shapes
from .problem import Problem
from .progress import Progress

_TERMS = {  # which of X beta, u and v each kind of risk holds
    "total": (True, True, True),
    "residual": (False, True, True),
    "spatial": (False, True, False),
    "unstructured": (False, False, True),
}
_ROUGH = 0.3  # the tolerance while only looking for the mode
_MOST_SPARE = 5_000_000  # areas times points kept for other priors: about 250 MB


@dataclass
class Node:
    """What is kept at one point. Everything else can be had again from its sites."""

    log_evidence: float
    error: float
    sites: Sites
    next_sites: Floats
    shapes: dict[str, Floats] = field(default_factory=dict)


class Grid:
    """The nodes computed so far."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.rotated = list(problem.priors) == ["sd_spatial", "sd_unstructured"]
        self.nodes: dict[Point, Node] = {}
        self._points = np.empty((0, len(problem.priors)))
        self.progress = Progress("")

    def trimmed(self, points: list[Point]) -> Grid:
        """Return this grid, or one of only these points if it has grown too large to keep."""
        if (len(self.nodes) - len(points)) * self._problem.field.size < _MOST_SPARE:
            return self
        smaller = Grid(self._problem)
        smaller.nodes, smaller._points = {p: self.nodes[p] for p in points}, np.array(points)
        return smaller

    def free(self, points: Floats) -> Floats:
        """Convert points to each hyperparameter's own free scale; the Jacobian is constant."""
        if not self.rotated:
            return points
        return points[..., :1] + special.log_expit(points[..., 1:] * [1, -1]) / 2

    def values(self, points: Floats) -> dict[str, Any]:
        """Convert points to hyperparameters."""
        return self._problem.values(self.free(points))

    def log_likelihood(self, point: Point, rough: bool = False) -> float:
        """Return log p(counts | point), up to a constant."""
        node = self.nodes.get(point)
        if node is None or not (rough or node.shapes):
            node = self.add(point, self._guess(point), _ROUGH if rough else TOLERANCE)
        return node.log_evidence if node else -np.inf

    def add(self, point: Point, sites: Sites | None, tolerance: float) -> Node | None:
        """Compute the node at a point, starting from these sites."""
        self.progress.tick()
        sweep = self._problem.sweep(self.values(np.array(point)), sites, tolerance)
        if sweep is None:
            return None
        better = np.array(sweep.better_sites(), np.float32)
        node = Node(sweep.log_evidence, sweep.error, sweep.gaussian.sites, better)
        if tolerance != _ROUGH or sweep.error <= TOLERANCE:
            node.shapes = {kind: _shapes(sweep, kind) for kind in ("coefficients", "total")}
        if point not in self.nodes:
            self._points = np.concatenate([self._points, [point]])
        self.nodes[point] = node
        return node

    def sweep(self, point: Point) -> Sweep:
        """Repeat the last sweep at a known point."""
        sweep = self._problem.sweep(self.values(np.array(point)), self.nodes[point].sites, np.inf)
        assert sweep is not None
        return sweep

    def shapes(self, points: list[Point], kind: str) -> list[Floats]:
        """Return the marginals of a kind of risk, or of the coefficients, at known points."""
        if new := [point for point in points if kind not in self.nodes[point].shapes]:
            with Progress(f"Finding {kind} risks", len(new)) as progress:
                for point in new:
                    self.nodes[point].shapes[kind] = _shapes(self.sweep(point), kind)
                    progress.tick()
        return [self.nodes[point].shapes[kind] for point in points]

    def _guess(self, point: Point) -> Sites | None:
        """Extend a line through two near points if there is one; else copy the nearest."""
        if not self.nodes:
            return None
        gaps = (self._points - point) ** 2 @ np.array([1, 0.03])[: len(point)]
        near = self._points[np.argsort(gaps)[:6]]
        sites = self.nodes[tuple(near[0])].next_sites
        for first in near if gaps.min() > 0 else ():
            second = self.nodes.get(tuple(2 * first - point))
            if second and np.abs(first - point).max() <= 1:
                line = 2 * self.nodes[tuple(first)].next_sites - second.next_sites
                sites = np.where(line[0] > 0, line, sites)
                break
        return Sites(*sites.astype(float))


def _shapes(sweep: Sweep, kind: str) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        if kind == "coefficients":
            return np.array(coefficient_shapes(sweep))
        return np.array(risk_shapes(sweep, *_TERMS[kind]), np.float32)[:, 0]
