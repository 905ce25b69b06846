"""Sliders for a fit's priors, and the fits that they lead to."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._models.design import VAGUE_SLOPE
from .._models.effects import BYM
from .._models.priors import Normal
from ..plots._charts import hyperparameters
from ..plots._scales import Scale, number
from ..plots._shapes import shapes
from ._controls import Control, decades, evenly, slider
from ._drawing import Drawing
from ._panels import hyperparameter
from ._scene import remembering

SMALL = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9]
SHAPES = [0.25, 0.5, 1, 2, 5, 10, 20, 50, 100]
# For each kind of prior, its sentence and the steps of each parameter. NAME is the unknown.
SLIDERS: dict[str, tuple[str, dict[str, Any]]] = {
    "PCSd": ("P(NAME > {u}) = {alpha}", {"u": decades(1e-4, 5, (1, 2, 3, 5)), "alpha": SMALL}),
    "PCMixing": (
        "P(NAME < {u}) = {alpha}",
        {
            "u": [0.01, *evenly(0.05, 0.95, 0.05)],
            "alpha": [0.01, *evenly(0.1, 0.9, 0.1), 2 / 3, 0.99],
        },
    ),
    "GammaPrecision": (
        "1/NAME² ~ Gamma({shape},\xa0{rate})",
        {"shape": SHAPES, "rate": decades(1e-4, 1, (1, 2.5, 5))},
    ),
    "HalfNormal": ("NAME ~ HalfNormal({scale})", {"scale": decades(1e-4, 5, (1, 2, 5))}),
    "Beta": ("NAME ~ Beta({a},\xa0{b})", {"a": SHAPES[1:], "b": SHAPES[1:]}),
    "LogNormal": (
        "log NAME ~ Normal({mean},\xa0sd\xa0{sd})",
        {"mean": evenly(-1, 1, 0.1), "sd": decades(0.02, 1)},
    ),
}


def fit_model(*arguments: Any, **keywords: Any) -> Any:
    """Call `dmk.fit`, whose engine is slow to import and which not every explorer needs."""
    from .._results.fitting import fit

    return fit(*arguments, **keywords)


def as_fit(source: Any, model: Any) -> Any:
    """Take a fit as it is, or fit ``model`` to a study that can be mapped."""
    if hasattr(source, "mean_risk"):
        return source
    shapes(source)
    return fit_model(source, model)


class Refits:
    """A fit under whatever priors and share of the cases its `controls` ask for."""

    def __init__(self, fit: Any) -> None:
        self.opening, self.joint = fit, hasattr(fit, "diseases")
        self.controls: dict[str, Control] = {}
        self._fields: dict[str, list[str]] = {}
        for field, name in hyperparameters(fit).items():
            prior = getattr(fit.model, field)
            sentence, steps = SLIDERS.get(type(prior).__name__, ("", {}))
            unknown = "(correlation + 1)/2" if field == "correlation" else name.split("[")[0]
            sentence = sentence.replace("NAME", unknown).replace("{", f"{{{field}_")
            self._fields[field] = list(steps)
            for part, values in steps.items():
                self.controls[f"{field}_{part}"] = slider(sentence, values, getattr(prior, part))
        if self.controls:
            percents = [0.5, 1, 2, 5, 10, 20, 50]
            self.controls["keep"] = slider("Keep {keep}% of the cases", percents, 100)
        self._thinned = remembering(3)(self._thin)
        self._fitted = remembering(8)(self._fit)

    def __call__(self, settings: dict[str, Any]) -> Any:
        """Give the fit for these settings."""
        model = self.opening.model
        for field, parts in self._fields.items():
            chosen = {part: settings[f"{field}_{part}"] for part in parts}
            model = replace(model, **{field: replace(getattr(model, field), **chosen)})
        return self._fitted(model, settings.get("keep", 100))

    def code(self, fit: Any, keep: float = 100) -> str:
        """Write the line that gives ``fit``, from the opening one or from its study."""
        if keep == 100 and (self.joint or fit.engine != "fast"):
            return f"fit.with_priors({_as_code(fit.model)})"
        extras = [] if fit.formula == "1" else [repr(fit.formula)]
        extras += [f"{k}={v!r}".replace("Normal(", "dmk.Normal(") for k, v in self._extras.items()]
        if not self.joint:
            study = "study" if keep == 100 else f"study.thin({keep / 100!r}, seed=0)"
            return f"dmk.fit({', '.join([study, _as_code(fit.model), *extras])})"
        studies = (
            f"{{name: fit.studies[name].thin({keep / 100!r}, seed=i) "
            "for i, name in enumerate(fit.diseases)}"
        )
        line = f"dmk.fit_joint({', '.join([studies, 'fit.model', *extras])}, seed=0)"
        return line + f".with_priors({_as_code(fit.model)})" * (fit.model != self.opening.model)

    def panels(self, fit: Any, baseline: Any) -> list[Drawing]:
        """Draw each prior with its posterior."""
        return [hyperparameter(fit, name, baseline) for name in hyperparameters(fit).values()]

    @cached_property
    def _extras(self) -> dict[str, Any]:
        """The arguments of `dmk.fit` for any coefficient priors that are not the defaults."""
        terms, _, means, precisions = self.opening._problem.design
        slopes = {
            term: Normal(mean, float(f"{precision**-0.5:.12g}"))
            for term, mean, precision in zip(terms, means, precisions, strict=True)
            if precision and (mean, precision) != (0, VAGUE_SLOPE.sd**-2)
        }
        intercepts = [slopes.pop(t) for t in list(slopes) if t.split("[")[0] == "Intercept"]
        given = {"intercept": intercepts and intercepts[0], "slopes": slopes}
        return {name: prior for name, prior in given.items() if prior}

    def _thin(self, keep: float) -> Any:
        fit = self.opening
        if self.joint:
            from .._results.fitting import fit_joint

            # One seed for both would thin them alike, which would look like shared risk.
            studies = {n: fit.studies[n].thin(keep / 100, i) for i, n in enumerate(fit.diseases)}
            return fit_joint(studies, fit.model, fit.formula, seed=0, **self._extras)
        study = fit.study.thin(keep / 100, seed=0)
        return fit_model(study, fit.model, fit.formula, **self._extras)

    def _fit(self, model: Any, keep: float) -> Any:
        fit = self.opening if keep == 100 else self._thinned(keep)
        return fit if model == fit.model else fit.with_priors(model)


def _as_code(model: Any) -> str:
    text = re.sub(r"(shared|specific)=" + re.escape(f"{BYM()!r}, "), "", repr(model))
    return re.sub(r"\b([A-Z]\w*\()", r"dmk.\1", text).replace(repr(2 / 3), "2/3")


def change(
    kind: str, risk: pd.Series, before: pd.Series, scale: Scale, same_data: bool
) -> tuple[str, dict[str, float]]:
    """Say what has moved since the baseline, and why if that is little."""
    now, then = risk.to_numpy(), before.to_numpy()
    with np.errstate(invalid="ignore"):  # A mean may be infinite.
        largest = 100 * float(np.fmax.reduce(np.abs(now / then - 1)))
    moved = int((scale.classes(now) != scale.classes(then)).sum())
    note = (
        f"Since the baseline, {kind} risks have moved by up to {number(largest, 2)}%, "
        f"and {moved:,} of {len(risk):,} areas have changed class."
    )
    if largest < 5 and same_data and kind == "shared":
        note += " That is little: a prior can move delta and the fractions far more than the map."
    elif largest < 5 and same_data:
        note += " That is little: the data outweigh the difference between these priors."
    return note, {"largest_change_percent": largest, "changed_class": moved}
