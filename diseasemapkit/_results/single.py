"""The fit of one disease."""

import os
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._engines.problem import Variables
from .._files.export import write_areas
from .._maths.arrays import Floats
from .._maths.marginals import Marginals
from .._study.study import Study
from .base import BaseFit


class Fit(BaseFit):
    """The posterior of a single-disease model, as `fit` returns it from either engine.

    The ``kind`` of a risk is ``"total"``, exp(X beta + u + v); ``"residual"``, exp(u + v);
    ``"spatial"``, exp(u); or ``"unstructured"``, exp(v).

    Attributes
    ----------
    model, formula, engine
        As given to `fit`.
    kinds
        The kinds of risk that this model has.
    """

    @property
    def study(self) -> Study:
        """The data that were fitted."""
        return self._problem.mapped

    def risk(
        self, kind: str = "total", level: float = 0.95, areas: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Give ``mean, sd, lower, median, upper`` of the relative risk, in all or some areas."""
        return self._risk(self._of(kind), kind, level, areas)

    def mean_risk(self, kind: str = "total") -> pd.Series:
        """Give only each area's posterior mean risk, which is much quicker than `risk`."""
        return self._mean_risk(self._of(kind), kind)

    def exceedance(
        self, threshold: float = 1, kind: str = "total", areas: Sequence[str] | None = None
    ) -> pd.Series:
        """Give P(risk > threshold), in all or some areas."""
        return self._exceedance(self._of(kind), threshold, kind, areas)

    def classify(self, threshold: float = 1, cutoff: float = 0.8, kind: str = "total") -> pd.Series:
        """Call each area ``raised``, ``lowered`` or ``uncertain``.

        It is raised if P(risk > threshold) > cutoff, and lowered if P(risk < threshold) > cutoff.
        The rule of Richardson et al. (2004) uses ``kind="residual"``.
        """
        return self._classify(self._of(kind), threshold, cutoff, kind)

    def density(self, area: str, kind: str = "total") -> pd.Series:
        """Give one area's posterior density, indexed by relative risk."""
        return self._density(area, kind)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        threshold: float = 1,
        cutoff: float = 0.8,
        level: float = 0.95,
    ) -> None:
        """Write each area's inputs, SMR, risks and classes to .csv, .xlsx, .gpkg or .geojson."""
        write_areas(self._columns(0, threshold, cutoff, level), self.study.boundaries, path)

    def _of(self, kind: str, disease: str | None = None) -> Marginals:
        return self._marginals(kind, 0)

    def _measure(self, draws: Variables) -> dict[str, Floats]:
        zeros = np.zeros((len(draws["beta"]), len(self._ids)))
        spatial = draws.get("u", zeros).var(axis=1, ddof=min(1, len(self._ids) - 1))
        total = spatial + self.model._sds(draws)[1] ** 2
        risks = np.exp(zeros + self._problem.log_risk(draws, "residual", 0))
        low, high = np.quantile(risks, [0.05, 0.95], axis=1)
        return {
            "marginal_spatial_variance": spatial,
            "residual_variance": total,
            "spatial_fraction": spatial / total,
            "qr90": high / low,
        }
