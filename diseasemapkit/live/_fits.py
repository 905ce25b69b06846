"""Explorers of a fit and its priors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, Unpack

import pandas as pd

from .._errors import DataError
from .._models.effects import BYM, BYM2
from .._models.joint import SharedComponent
from ..plots._charts import study_of
from ..plots._scales import (
    PURPLE_ORANGE,
    Scale,
    number,
    probability_scale,
    risk_label,
    risk_scale,
    shades,
)
from ._controls import Control, choice, evenly, slider
from ._drawing import Drawing, table
from ._explorer import Explorer, Options
from ._panels import about_risk, pinned_posterior, smr, striking
from ._priors import Refits, as_fit, change
from ._scene import Scene, ask

CHANGE = Scale(
    (-10, -3, -1, -0.1, 0.1, 1, 3, 10), shades(PURPLE_ORANGE, 9), "Change in total risk (%)"
)
CHANCE = probability_scale()
THRESHOLDS = [*evenly(0.5, 1.5, 0.05), *evenly(1.6, 2, 0.1), 2.5, 3]
VIEWS = {
    "Smoothed risk": "risk",
    "Exceedance": "exceedance",
    "Change from baseline": "change",
}

type Maps = dict[str, tuple[pd.Series, Scale]]


def explore(source: Any, *, scale: Scale | None = None, **options: Unpack[Options]) -> Explorer:
    """Show SMRs beside smoothed risks, with sliders for the priors and the threshold.

    Parameters
    ----------
    source
        Any fit, or a study, to which BYM2 is then fitted.
    scale
        Other classes or colours for risk, from `dmk.plots.risk_scale`.
    **options
        ``area`` to pin, ``basemap`` and ``recolour``: see `dmk.live.Explorer`.

    Returns
    -------
    Explorer
        A widget. Its ``fit``, ``settings`` and ``code`` follow the controls.
    """
    fit = as_fit(source, BYM2())
    controls = {
        "show": choice("Right-hand map", VIEWS),
        "threshold": slider("Exceedance is P(risk > {threshold})", THRESHOLDS, 1.0),
    }
    if len(fit.kinds) > 1:
        controls["kind"] = choice("Kind of risk", {kind.capitalize(): kind for kind in fit.kinds})
    if hasattr(fit, "diseases"):
        controls["disease"] = choice("Disease", {name: name for name in fit.diseases})
    ratios = lru_cache(4)(smr)

    def maps(
        fit: Any, baseline: Any, show: str, threshold: float, kind: str = "total", **which: Any
    ) -> Maps:
        label = risk_label(kind).lower()
        risk = fit.mean_risk(kind, **which)
        risks = _relabel(scale, f"SMR and {label}" if show == "risk" else "SMR")
        title, right = f"Smoothed {kind} risk", (risk, risks)
        if show == "exceedance":
            title = f"P({kind} risk > {number(threshold)})"
            right = ask(fit, "exceedance", threshold, kind, **which), _relabel(CHANCE, title)
        elif show == "change":
            title, percent = (
                "Change from baseline",
                _percent(risk, baseline.mean_risk(kind, **which)),
            )
            right = percent, _relabel(CHANGE, f"Change in {kind} risk (%)")
        return {"SMR": (ratios(study_of(fit, **which)), risks), title: right}

    title = f"Raw and smoothed risk: {type(fit.model).__name__}"
    return _priors_explorer(fit, title, maps, controls, options, scale=scale)


def bym(source: Any, **options: Unpack[Options]) -> Explorer:
    """Split BYM's risk into its spatial and unstructured parts, with sliders for the hyperpriors.

    ``source`` is a BYM fit, or a study to which BYM is fitted.
    """
    fit = _of_model(source, BYM)
    scale = risk_scale((1.02, 1.1, 1.25, 1.6), label="SMR; spatial, unstructured and total risk")
    titles = {"Spatial, exp(u)": "spatial", "Unstructured, exp(v)": "unstructured"}

    def maps(fit: Any, _: Any) -> Maps:
        risks = {t: fit.mean_risk(kind) for t, kind in (titles | {"Total risk": "total"}).items()}
        return {title: (risk, scale) for title, risk in ({"SMR": smr(fit.study)} | risks).items()}

    return _priors_explorer(fit, "BYM: two random effects", maps, {}, options, scale=scale)


def bym2(source: Any, **options: Unpack[Options]) -> Explorer:
    """Move BYM2's four prior settings, and see how far the map moves from a baseline.

    ``source`` is a BYM2 fit, or a study to which BYM2 is fitted.
    """
    fit, scale = _of_model(source, BYM2), risk_scale(label=risk_label("total"))

    def maps(fit: Any, baseline: Any) -> Maps:
        risk = fit.mean_risk("total")
        percent = _percent(risk, baseline.mean_risk("total"))
        return {"Smoothed total risk": (risk, scale), "Change from baseline": (percent, CHANGE)}

    return _priors_explorer(fit, "BYM2: what the priors do", maps, {}, options)


def shared_component(fit: Any, **options: Unpack[Options]) -> Explorer:
    """Map what two diseases share and what is specific to each, moving the prior on delta.

    ``fit`` comes from ``dmk.fit_joint(studies, dmk.SharedComponent())``.
    """
    if not isinstance(getattr(fit, "model", None), SharedComponent):
        raise DataError("Give the result of dmk.fit_joint(studies, dmk.SharedComponent()).")
    scale = risk_scale((1.05, 1.15, 1.3, 1.6), label="Shared and specific relative risk")

    def maps(fit: Any, _: Any, disease: str) -> Maps:
        specific = {f"Specific: {name}": fit.mean_risk("specific", name) for name in fit.diseases}
        risks = {"Shared": fit.mean_risk("shared")} | specific
        return {title: (risk, scale) for title, risk in risks.items()}

    def fractions(fit: Any) -> list[Drawing]:
        rows = fit.variation().loc[[f"shared_fraction[{name}]" for name in fit.diseases]]
        cells = rows[["median", "lower", "upper"]].set_axis(fit.diseases).map("{:.2f}".format)
        cells.columns = ["50%", "2.5%", "97.5%"]
        return [table("Fraction of variation shared", cells)]

    controls = {"disease": choice("Details and posterior for", {d: d for d in fit.diseases})}
    return _priors_explorer(
        fit, "Shared and specific risk", maps, controls, options, fractions, scale, shared=True
    )


def _priors_explorer(
    opening: Any,
    title: str,
    maps: Callable[..., Maps],
    controls: dict[str, Control],
    options: Options,
    more: Callable[[Any], list[Drawing]] = lambda _: [],
    scale: Scale | None = None,
    shared: bool = False,
) -> Explorer:
    """Add prior sliders, their curves and a baseline to ``maps``, a function of ``controls``."""
    refits, classes = Refits(opening), scale or risk_scale()

    def draw(area: str | None, baseline: Any = None, **settings: Any) -> Scene:
        fit = refits(settings)
        before = None if baseline is fit else baseline
        kind, threshold = settings.get("kind", "total"), settings.get("threshold", 1)
        which = {"disease": settings["disease"]} if "disease" in settings else {}
        study = study_of(fit, **which)
        panels = [*refits.panels(fit, before), *more(fit)]
        panels.append(pinned_posterior(fit, area, kind, threshold, before, **which))
        note, numbers = "", {"largest_change_percent": 0.0, "changed_class": 0.0}
        if before is not None:
            compared = ("shared", None) if shared else (kind, *which.values())
            risks = fit.mean_risk(*compared), before.mean_risk(*compared)
            note, numbers = change(compared[0], *risks, classes, study is study_of(before, **which))
        elif refits.controls:
            note = "This is the baseline. Move a prior to see what it changes."
        mapped = maps(fit, before or fit, **{name: settings[name] for name in controls})
        about = about_risk(fit, kind, threshold, **which)

        def with_parts(area: str) -> dict[str, str]:
            parts = {title: f"{values[area]:.2f}" for title, (values, _) in mapped.items()}
            return about(area) | parts

        return Scene(
            study,
            mapped,
            panels,
            note,
            with_parts if shared else about,
            fit=fit,
            code=refits.code(fit, settings.get("keep", 100)),
            numbers=numbers,
        )

    study = study_of(opening)
    options = {"area": striking(study), **options}
    return Explorer(
        study, title, draw, controls | refits.controls, bool(refits.controls), **options
    )


def _of_model(source: Any, model: type) -> Any:
    fit = as_fit(source, model())
    if not isinstance(fit.model, model):
        raise DataError(
            f"This explorer is for {model.__name__}, not {type(fit.model).__name__}. "
            "Give it a study, or use dmk.explore(fit)."
        )
    return fit


def _percent(risk: pd.Series, before: pd.Series) -> pd.Series:
    return 100 * (risk / before - 1)


@lru_cache(32)
def _relabel(scale: Scale | None, label: str) -> Scale:
    return replace(scale or risk_scale(), label=label)
