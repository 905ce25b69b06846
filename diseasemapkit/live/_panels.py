"""Side panels and hover text that several explorers share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._maths.arrays import Curve
from ..plots._charts import above, study_of, term_label
from ..plots._scales import BLUE, GREY, ORANGE, RED, number, probability, risk_label
from ._drawing import INK, Chart, Drawing
from ._scene import area_name, ask

if TYPE_CHECKING:
    from .._study.study import Study


def curves(
    title: str,
    xlabel: str,
    posterior: Curve,
    prior: Curve | None = None,
    baseline: Curve | None = None,
) -> Chart:
    """Draw a posterior density, with its prior and the baseline's posterior if they are given."""
    shown = [posterior] if baseline is None else [posterior, baseline]
    span = min(curve.x[0] for curve in shown), max(curve.x[-1] for curve in shown)
    top = 1.1 * np.sort(posterior.y)[-2]  # A spike at one end must not flatten the rest.
    if prior is not None and prior.y.max() < 2 * top:
        top = max(top, prior.y.max())
    chart = Chart(title, xlabel, span, (0, top))
    chart.plot("area", *posterior, BLUE, opacity=0.18)
    if baseline is not None:
        chart.plot("line", *baseline, GREY, 1.5, key="baseline")
    chart.plot("line", *posterior, BLUE, key="posterior")
    if prior is not None:
        chart.plot("dashes", *prior, ORANGE, key="prior")
    return chart


def hyperparameter(fit: Any, name: str, baseline: Any = None) -> Chart:
    """Draw a hyperparameter's prior and posterior."""
    prior, posterior = ask(fit, "_curves", name)
    before = None if baseline is None else ask(baseline, "_curves", name)[1]
    return curves(f"Prior and posterior: {name}", name, posterior, prior, before)


def pinned_posterior(
    fit: Any, area: str | None, kind: str, threshold: float, baseline: Any = None, **which: Any
) -> Drawing:
    """Draw the pinned area's posterior, shaded above the threshold."""
    if area is None:
        return invitation()
    risk = ask(fit, "_area", area, kind, **which)
    curve: Curve = risk.density
    before: list[Curve] = (
        [] if baseline is None else [ask(baseline, "_area", area, kind, **which).density]
    )
    ends = [threshold / 1.05, threshold * 1.05]
    for x, y in (curve, *before):
        ends += x[y > y.max() / 300][[0, -1]].tolist()
    name, span = area_name(study_of(fit), area), (min(ends), max(ends))
    chart = Chart(name, risk_label(kind), span, (0, 1.1 * float(curve.y.max())))
    key = f"P(> {number(threshold)}): {probability(risk.above(threshold))}"
    chart.plot("area", *above(*curve, threshold), RED, opacity=0.45, key=key)
    for earlier in before:
        chart.plot("line", *earlier, GREY, 1.5, key="baseline")
    chart.plot("line", *curve, BLUE)
    chart.rule(x=threshold)
    return chart


def invitation(what: str = "its posterior") -> Drawing:
    """Stand in for a panel about the pinned area, while there is none."""
    drawing = Drawing("")
    drawing.write(115, 80, "Click an area to see", colour=GREY)
    drawing.write(115, 96, what, colour=GREY)
    return drawing


def against_expected(title: str, study: Study, ylabel: str, y: tuple[float, float]) -> Chart:
    """Start a chart with the expected counts along the bottom."""
    expected = study.table["expected"].where(lambda e: e > 0)
    x = expected.min() / 1.2, expected.max() * 1.2
    return Chart(title, "Expected count", x, y, ylabel, log="x")


def forest(
    title: str, rows: pd.DataFrame, span: tuple[float, float], truth: float | None = None
) -> Chart:
    """Draw rate ratios from the columns ``lower``, ``median`` and ``upper``."""
    low, high = min([span[0], *rows["lower"] / 1.01]), max([span[1], *rows["upper"] * 1.01])
    count, height = max(len(rows), 1), max(165, 55 + 27 * len(rows))
    chart = Chart(title, "Rate ratio (95% interval)", (low, high), (0, count), "", "x", height)
    chart.top = 22 if truth is None else 32
    if rows.empty:
        chart.write(115, 80, "No covariates", colour=GREY)
    for i, (name, row) in enumerate(rows.iterrows()):
        y = len(rows) - i - 0.7
        chart.plot("line", 1, [y - 0.3, y + 0.15], GREY, 1)
        if truth is not None:
            key = f"truth: {number(truth)}" * (i == 0)
            chart.plot("line", truth, [y - 0.3, y + 0.15], ORANGE, 2, key=key)
        chart.plot("line", [row["lower"], row["upper"]], y, BLUE, 2.5)
        chart.plot("dots", row["median"], y, BLUE, 8)
        name = term_label(str(name))
        name = name if len(name) < 21 else f"{name[:7]}…{name[-12:]}"
        estimate = interval(row["median"], row["lower"], row["upper"])
        text = f"{name}: {estimate.replace(' to ', '–')}"
        chart.write(10, chart.place(1, y + 0.15)[0, 1] - 4, text, "start", INK, 11, room=225)
    return chart


def interval(middle: float, lower: float, upper: float) -> str:
    """Write an estimate with its interval."""
    return f"{middle:.2f} ({lower:.2f} to {upper:.2f})"


def about_risk(
    fit: Any, kind: str = "total", threshold: float = 1, **which: Any
) -> Callable[[str], dict[str, str]]:
    """Make the function that gives a hovered area's risk, interval and exceedance."""

    def about(area: str) -> dict[str, str]:
        risk = ask(fit, "_area", area, kind, **which)
        return {
            f"{kind.capitalize()} risk": interval(risk.mean, risk.lower, risk.upper),
            f"P({kind} risk > {number(threshold)})": probability(risk.above(threshold)),
        }

    return about


def smr(study: Study) -> pd.Series:
    """Give the SMRs, without the cost of their intervals."""
    return study.table["observed"] / study.table["expected"]  # 0 / 0 is NaN, and 1 / 0 is refused.


def striking(study: Study) -> str:
    """Choose an area to pin at first: the one with the highest SMR."""
    return study.table.index[np.argmax(smr(study).fillna(0))]
