"""Static charts of a study or a fit."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._models.experiments import funnel_limits
from .._models.priors import Prior
from ._scales import BLUE, GREY, ORANGE, RED, columns, number, probability, risk_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

    from .._results.single import Fit
    from .._study.study import Study


def funnel(study: Study, *, ax: Axes | None = None) -> Figure | Axes:
    """Plot each SMR against its expected count, with the limits that chance alone would give."""
    ax, result = _axes(ax)
    table = study.smr().dropna(subset="smr")
    expected, smr = table["expected"], table["smr"]
    grid = np.geomspace(expected.min() / 1.1, expected.max() * 1.1, 200)
    for level, style in ((0.95, "--"), (0.998, ":")):
        low, high = funnel_limits(grid, level)
        ax.plot(grid, high, style, color="0.3", lw=1, label=f"{level * 100:g}% limits")
        ax.plot(grid, low, style, color="0.3", lw=1)
    low, high = funnel_limits(expected, 0.95)
    colours = np.select([smr > high, smr < low], [RED, BLUE], GREY)
    ax.scatter(expected, smr, s=16, c=colours, alpha=0.8, lw=0)
    ax.axhline(1, color="0.3", lw=0.8)
    ax.set(xscale="log", xlabel="Expected count", ylabel="SMR")
    ax.set_ylim(-0.03 * smr.max(), 1.15 * max(smr.max(), 1))
    _plain(ax.xaxis)
    ax.legend(frameon=False)
    return result


def shrinkage(
    source: Fit | Study, smoothed: pd.Series | None = None, *, ax: Axes | None = None
) -> Figure | Axes:
    """Join each SMR to its smoothed risk: ``shrinkage(fit)`` or ``shrinkage(study, smoothed)``."""
    given: Any = source
    if smoothed is None and not hasattr(given, "mean_risk"):
        raise DataError("Give a fit, or a study and a Series of smoothed risks.")
    study = getattr(given, "study", given)
    (risk,) = columns(study, given.mean_risk("total") if smoothed is None else smoothed).values()
    ax, result = _axes(ax)
    expected, smr = study.table["expected"].where(lambda e: e > 0), study.smr()["smr"]
    ax.vlines(expected, smr, risk, color=GREY, lw=0.6, alpha=0.5)
    ax.scatter(expected, smr, s=14, facecolor="white", edgecolor=GREY, lw=0.7, label="SMR")
    ax.scatter(expected, risk, s=14, color=BLUE, lw=0, label="Smoothed", zorder=3)
    ax.axhline(1, color="0.3", lw=0.8)
    ax.set(xscale="log", xlabel="Expected count", ylabel=risk_label("total"))
    _plain(ax.xaxis)
    ax.legend(frameon=False)
    return result


def ranked(
    fit: Fit,
    threshold: float = 1,
    cutoff: float = 0.8,
    kind: str = "total",
    *,
    level: float = 0.95,
    ax: Axes | None = None,
    **which: str,
) -> Figure | Axes:
    """Rank the areas' intervals, coloured by the decision rule. Joint fits take ``disease=``."""
    risk = fit.risk(kind, level=level, **which).sort_values("median")
    verdict = fit.classify(threshold, cutoff, kind, **which)[risk.index]
    ax, result = _axes(ax, 7.5)
    risk["rank"] = np.arange(1, len(risk) + 1)
    width = float(np.clip(300 / len(risk), 0.5, 2))
    for name, colour in {"raised": RED, "uncertain": GREY, "lowered": BLUE}.items():
        part = risk[verdict == name]
        ax.vlines(part["rank"], part["lower"], part["upper"], color=colour, lw=width, alpha=0.6)
        label = f"{name} ({len(part)})"
        ax.plot(part["rank"], part["median"], "o", ms=1 + 1.5 * width, color=colour, label=label)
    ax.axhline(threshold, color="0.2", lw=0.8)
    ax.set(yscale="log", ylabel=risk_label(kind))
    ax.set_xlabel(f"Areas in rank order: medians and {level * 100:g}% intervals")
    _plain(ax.yaxis)
    rule = f"Raised if P({kind} risk > {number(threshold)}) > {cutoff:g}"
    ax.legend(title=rule, frameon=False, loc="upper left", alignment="left", markerscale=2 / width)
    return result


def prior_posterior(fit: Fit, name: str | None = None, *, ax: Axes | None = None) -> Figure | Axes:
    """Draw a hyperparameter's prior and posterior; with no ``name``, those of each in turn."""
    from ._figure import figure

    names = [name] if name else list(hyperparameters(fit).values())
    if not names or (ax is not None and len(names) > 1):
        raise DataError(f"Name one hyperparameter. This model has: {', '.join(names) or 'none'}.")
    result: Any = figure(1 + 3.6 * len(names), 3.2) if ax is None else ax
    panels = result.subplots(1, len(names), squeeze=False)[0] if ax is None else [ax]
    for panel, each in zip(panels, names, strict=True):
        curves = fit.hyperparameter_density(each)
        panel.fill_between(curves.index, curves["posterior"], color=BLUE, alpha=0.2, lw=0)
        panel.plot(curves["posterior"], color=BLUE, label="Posterior")
        panel.plot(curves["prior"], "--", color=ORANGE, label="Prior")
        top = max(curves["posterior"].quantile(0.995), curves["prior"].quantile(0.8))
        panel.set(xlabel=each, ylabel="Density", ylim=(0, 1.15 * top))
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].legend(frameon=False)
    return result


def posterior(
    fit: Fit,
    area: str,
    threshold: float = 1,
    kind: str = "total",
    *,
    ax: Axes | None = None,
    **which: str,
) -> Figure | Axes:
    """Draw one area's posterior, shaded above the threshold. Joint fits take ``disease=``."""
    study = study_of(fit)
    area = find_area(study, area)
    curve, chance = fit.density(area, kind, **which), fit.exceedance(threshold, kind, **which)[area]
    ax, result = _axes(ax, 5.5, 3.3)
    ax.plot(curve, color=BLUE)
    label = f"P({kind} risk > {number(threshold)}): {probability(chance)}"
    ax.fill_between(
        *above(curve.index.to_numpy(), curve.to_numpy(), threshold),
        color=RED,
        alpha=0.45,
        lw=0,
        label=label,
    )
    ax.axvline(threshold, ymax=0.85, color="0.3", lw=0.8)
    ax.set(xlabel=risk_label(kind), ylabel="Density", ylim=(0, 1.25 * curve.max()))
    ax.set_title(study.names[area], parse_math=False)
    ax.legend(frameon=False, loc="upper right")
    return result


def rate_ratios(
    fits: Fit | Mapping[str, Fit],
    per: float | Mapping[str, float] | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Figure | Axes:
    """Draw the covariates' rate ratios with their intervals, for one fit or a dict of fits."""
    named = fits if isinstance(fits, Mapping) else {"": fits}
    tables = {name: fit.rate_ratios(per, level) for name, fit in named.items()}
    terms = list(dict.fromkeys(term for table in tables.values() for term in table.index))
    if not terms:
        raise DataError("There are no covariates to draw. Fit with a formula that names some.")
    ax, result = _axes(ax, 6.4, 1.3 + len(terms) * (0.25 + 0.2 * len(tables)))
    for i, (name, table) in enumerate(tables.items()):
        at = [terms.index(t) + 0.6 * ((i + 0.5) / len(tables) - 0.5) for t in table.index]
        ax.hlines(at, table["lower"], table["upper"], color=f"C{i}", lw=2)
        ax.plot(table["median"].to_numpy(), at, "o", color=f"C{i}", label=name)
    ax.axvline(1, color="0.3", lw=0.8)
    ax.set_yticks(range(len(terms)), [term_label(term) for term in terms], parse_math=False)
    ax.set(xscale="log", ylim=(len(terms) - 0.5, -0.5))
    ax.set_xlabel(f"Rate ratio: median and {level * 100:g}% interval")
    _plain(ax.xaxis)
    if len(tables) > 1:
        ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return result


def term_label(term: str) -> str:
    """Write a category's term, such as ``C(region)[T.north]``, as ``region north``."""
    return re.sub(r"(?:\w+\()*(\w+)(?:[,)][^:]*?)?\[T\.(.*?)\](?=$|:|\[)", r"\1 \2", term)


def hyperparameters(fit: Any) -> dict[str, str]:
    """Name a hyperparameter for each of the model's fields that holds a prior."""
    fields = [name for name, value in vars(fit.model).items() if isinstance(value, Prior)]
    if not hasattr(fit, "diseases"):
        return dict(zip(fields, fit.model.priors, strict=True))
    special = {"delta": "delta", "correlation": "correlation_spatial"}
    return {name: special.get(name, f"{name}[{fit.diseases[0]}]") for name in fields}


def study_of(fit: Any, disease: str | None = None) -> Study:
    """Give the study behind a fit; for a joint fit, that of one disease."""
    return fit.studies[disease or fit.diseases[0]] if hasattr(fit, "studies") else fit.study


def find_area(study: Study, area: object) -> str:
    """Give the id of an area, from its id or its name."""
    if str(area) in study.table.index:
        return str(area)
    named = study.names.index[study.names == area]
    if len(named) != 1:
        raise DataError(f"{area!r} is neither an id nor the name of one area. See study.names.")
    return named[0]


def above(x: np.ndarray, y: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the part of a density that lies above a threshold."""
    part = np.append(max(threshold, x[0]), x[x > threshold])
    return part, np.interp(part, x, y, right=0)


def round_ticks(low: float, high: float, log: bool = False, most: int = 5) -> np.ndarray:
    """Choose round numbers for an axis."""
    if log and high / low > 3:
        decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        for steps in ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1]):
            ticks = np.outer(decades, steps).ravel()
            if len(ticks := ticks[(ticks >= low) & (ticks <= high)]) <= most:
                break
        return ticks[:: -(-len(ticks) // most) or 1]
    steps = 10 ** np.floor(np.log10((high - low) / most)) * np.array([1, 2, 5, 10])
    step = steps[(high - low) / steps <= most][0]
    return np.arange(np.ceil(low / step - 1e-9), high / step + 1e-9) * step


def _axes(ax: Axes | None, *size: float) -> tuple[Axes, Any]:
    from ._figure import axes

    return axes(ax, *size)


def _plain(axis: Axis) -> None:
    ticks = round_ticks(*axis.get_view_interval(), log=True, most=8)  # type: ignore[call-arg,misc]
    axis.set_ticks(ticks, [number(tick, 4) for tick in ticks])
    axis.set_ticks([], minor=True)
