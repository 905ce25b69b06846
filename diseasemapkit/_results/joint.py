"""The fit of two diseases."""

import os
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._engines.draws import DrawsPosterior
from .._engines.problem import Variables
from .._errors import DataError, listing
from .._files.export import write_areas
from .._maths.arrays import Floats
from .._maths.marginals import Marginals, Sample
from .._study.study import Study
from .base import BaseFit
from .summaries import five_numbers


class JointFit(BaseFit):
    """The posterior of a two-disease model, as `fit_joint` returns it.

    Every risk belongs to a named ``disease``. `SharedComponent` has the kinds ``"total"``,
    ``"residual"``, ``"shared"`` and ``"specific"``. Its shared risk is scaled by delta or
    1 / delta, or is the common surface itself if no disease is named. `BivariateBYM` has the
    kinds of a single-disease `Fit`.
    """

    _posterior: DrawsPosterior

    @property
    def studies(self) -> dict[str, Study]:
        """The data by disease, both in the first study's row order."""
        return dict(self._problem.studies)

    @property
    def diseases(self) -> list[str]:
        """The two names, in order."""
        return list(self._problem.diseases)

    @property
    def effective_sample_size(self) -> float:
        """How many independent draws of the hyperparameters the fit is worth."""
        return self._posterior.effective_size

    def risk(
        self,
        kind: str = "total",
        disease: str | None = None,
        level: float = 0.95,
        areas: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Give ``mean, sd, lower, median, upper`` of the relative risk, in all or some areas."""
        return self._risk(self._of(kind, disease), kind, level, areas)

    def mean_risk(self, kind: str = "total", disease: str | None = None) -> pd.Series:
        """Give only each area's posterior mean risk, which is much quicker than `risk`."""
        return self._mean_risk(self._of(kind, disease), kind)

    def exceedance(
        self,
        threshold: float = 1,
        kind: str = "total",
        disease: str | None = None,
        areas: Sequence[str] | None = None,
    ) -> pd.Series:
        """Give P(risk > threshold), in all or some areas."""
        return self._exceedance(self._of(kind, disease), threshold, kind, areas)

    def classify(
        self,
        threshold: float = 1,
        cutoff: float = 0.8,
        kind: str = "total",
        disease: str | None = None,
    ) -> pd.Series:
        """Call each area ``raised``, ``lowered`` or ``uncertain``, as `Fit.classify` does."""
        return self._classify(self._of(kind, disease), threshold, cutoff, kind)

    def density(self, area: str, kind: str = "total", disease: str | None = None) -> pd.Series:
        """Give one area's posterior density, indexed by relative risk."""
        return self._density(area, kind, disease)

    def hyperparameters(self, level: float = 0.95) -> pd.DataFrame:
        """Summarise the sds, and the correlations or delta and the gradient ratio delta^2."""
        table = super().hyperparameters(level)
        if "delta" not in table.index:
            return table
        squares = Sample(self._posterior.variables["delta"][:, None] ** 2, self._posterior.weights)
        row = five_numbers(squares, pd.Index(["delta_squared"], name=table.index.name), level)
        return pd.concat([table.iloc[:1], row, table.iloc[1:]])

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        threshold: float = 1,
        cutoff: float = 0.8,
        level: float = 0.95,
    ) -> None:
        """Write both diseases' results as `Fit.export` does; columns begin with the disease."""
        parts = [
            self._columns(row, threshold, cutoff, level).add_prefix(f"{disease}_")
            for row, disease in enumerate(self.diseases)
        ]
        if "shared" in self.kinds:
            parts += [self.risk("shared", level=level).add_prefix("shared_risk_")]
            parts += [
                self.exceedance(threshold, "shared"),
                self.classify(threshold, cutoff, "shared"),
            ]
        shapes = [s.boundaries for s in self.studies.values() if s.boundaries is not None]
        write_areas(pd.concat(parts, axis=1), shapes[0] if shapes else None, path)

    def _of(self, kind: str, disease: str | None) -> Marginals:
        if disease in self.diseases:
            return self._marginals(kind, self.diseases.index(disease))
        if disease is None and (kind == "shared" or kind not in self.kinds):
            return self._marginals(kind, None)
        raise DataError(
            f"The {kind} risk needs disease= to be one of {listing(self.diseases)}, "
            f"not {disease!r}."
        )

    def _measure(self, draws: Variables) -> dict[str, Floats]:
        kinds = ("shared", "specific") if "shared" in self.kinds else ("spatial", "unstructured")
        fractions, ratios = {}, {}
        for row, disease in enumerate(self.diseases):
            first, second = (self._problem.log_risk(draws, kind, row) for kind in kinds)
            variance = first.var(axis=1)
            fractions[f"{kinds[0]}_fraction[{disease}]"] = variance / (
                variance + second.var(axis=1)
            )
            low, high = np.quantile(np.exp(first + second), [0.05, 0.95], axis=1)
            ratios[f"qr90[{disease}]"] = high / low
        return fractions | ratios
