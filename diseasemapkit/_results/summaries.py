"""From marginals and scores to the tables that users see."""

from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from .._errors import DataError
from .._maths.arrays import Curve, Floats
from .._maths.marginals import Marginals
from .._maths.poisson import Counts
from .._maths.propagation import Scores


def check_between(name: str, value: object, low: float, high: float, example: str) -> None:
    """Refuse an argument that is not a number strictly between two limits."""
    if not (isinstance(value, Real) and low < float(value) < high):
        limits = f"above {low:g}" if np.isinf(high) else f"between {low:g} and {high:g}"
        raise DataError(f"{name} must be {limits}, not {value!r}. Give {example}.")


def five_numbers(marginals: Marginals, index: pd.Index, level: float) -> pd.DataFrame:
    """Tabulate the mean, sd, median and equal-tailed interval."""
    check_between("level", level, 0, 1, "a probability, such as 0.95")
    lower, median, upper = marginals.quantiles(np.array([1 - level, 1, 1 + level]) / 2)
    with np.errstate(over="ignore", invalid="ignore"):
        columns = {"mean": marginals.mean, "sd": marginals.sd}
    return pd.DataFrame(columns | {"lower": lower, "median": median, "upper": upper}, index)


def exceedances(risks: Marginals, threshold: float) -> Floats:
    """Give the probability that each risk is above a threshold."""
    check_between("threshold", threshold, 0, np.inf, "a relative risk, such as 1 or 1.2")
    return risks.above(threshold)


class AreaRisk:
    """One area's mean risk and 95% interval as plain numbers, which cost far less than a table."""

    def __init__(self, risk: Marginals) -> None:
        self._risk, self.mean = risk, risk.mean[0]
        limits = risk.quantiles(np.array([0.025, 0.975, 0.0005, 0.9995]))[:, 0]
        self.lower, self.upper, *self._range = limits.tolist()

    def above(self, threshold: float) -> float:
        """Give P(risk > threshold)."""
        return exceedances(self._risk, threshold)[0]

    @cached_property
    def density(self) -> Curve:
        """The density over nearly all of the risk's range."""
        low, high = self._range
        margin = max(0.05 * (high - low), 1e-6 * high)
        x = np.linspace(max(low - margin, low / 2), high + margin, 200)
        return Curve(x, self._risk.density(x))


def information_criteria(scores: Scores, counts: Counts) -> pd.DataFrame:
    """Return each count's contribution to DIC, WAIC and the leave-one-out score."""
    p_dic = 2 * (counts.log_likelihood(scores.eta) - scores.log_likelihood_mean)
    p_waic = scores.log_likelihood_variance
    with np.errstate(divide="ignore"):
        columns = {
            "dic": p_dic - 2 * scores.log_likelihood_mean,
            "p_dic": p_dic,
            "waic": 2 * (p_waic - np.log(scores.likelihood_mean)),
            "p_waic": p_waic,
            "elpd_loo": scores.log_predictive,
        }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})
