"""Explorers of chance and of shrinkage, which need no fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd
from scipy import stats

from .._maths.arrays import Curve
from .._models.experiments import chance_counts, funnel_limits, poisson_gamma
from .._study.smoothing import empirical_bayes
from ..plots._scales import BLUE, GREY, RED, number, probability, risk_scale, value_scale
from ..plots._shapes import shapes
from ._controls import decades, redraw, slider
from ._drawing import INK, Chart
from ._explorer import Explorer, Options
from ._panels import against_expected, curves, interval, invitation, smr, striking
from ._scene import Scene, area_name

if TYPE_CHECKING:
    from .._study.study import Study


def chance(study: Study, **options: Unpack[Options]) -> Explorer:
    """Simulate SMRs where the true risk is 1 everywhere, for larger and smaller populations."""
    shapes(study)
    sizes, scale = study.table["expected"], risk_scale(label="Simulated SMR")
    span = sizes[sizes > 0].min() * 0.02, sizes.max() * 50
    grid = np.geomspace(*span, 120)
    limits = funnel_limits(grid)

    def draw(population: float, seed: int, area: str | None) -> Scene:
        expected = sizes * population
        counts = 0 * expected
        counts[sizes > 0] = chance_counts(expected[sizes > 0], seed)
        simulated = study.assign(observed=counts, expected=expected)
        ratios = smr(simulated)
        funnel = Chart("Chance alone", "Expected count", span, (0, 4), "Simulated SMR", "x")
        funnel.plot("dots", expected, ratios, BLUE, 3, 0.6)
        funnel.plot("dashes", grid, limits[0], INK, 1)
        funnel.plot(
            "dashes", grid[limits[1] < 4], limits[1][limits[1] < 4], INK, 1, key="95% limits"
        )
        extreme = (ratios > 1.25) | (ratios < 0.8)
        fifths = extreme.groupby(pd.qcut(sizes.rank(method="first"), 5, labels=False)).mean()
        bars = Chart(
            "SMR below 0.8 or above 1.25",
            "Fifths by size (1 is smallest)",
            (0.4, 5.6),
            (0, 100),
            "% of areas",
        )
        for fifth, share in enumerate(fifths, start=1):
            bars.plot("area", [fifth - 0.35, fifth + 0.35], 100 * share, BLUE)
        if area is not None:
            funnel.plot("dots", expected[area], ratios[area], RED, 8)
        return Scene(
            simulated,
            {
                "Expected count": (
                    expected,
                    value_scale(expected, label="Expected count, in fifths"),
                ),
                "Simulated SMR": (ratios, scale),
            },
            [funnel, bars],
            f"The true risk is 1 everywhere, yet the SMRs run from {ratios.min():.2f} to "
            f"{ratios.max():.2f}, and {extreme.sum():,} of {len(study):,} are below 0.8 or "
            "above 1.25.",
            numbers={"lowest": ratios.min(), "highest": ratios.max(), "extreme": extreme.sum()},
        )

    steps = decades(0.02, 50, (1, 2, 5))
    controls = {"population": slider("Populations × {population}", steps, 1.0), "seed": redraw()}
    return Explorer(study, "A map of pure chance (simulated)", draw, controls, **options)


def shrinkage(study: Study, **options: Unpack[Options]) -> Explorer:
    """Move the spread of a gamma prior on risk, and watch the SMRs shrink towards its mean.

    It opens on the empirical Bayes estimate of the spread.
    """
    shapes(study)
    estimate = empirical_bayes(study).attrs
    mean, spread = estimate["shape"] / estimate["rate"], estimate["shape"] ** 0.5 / estimate["rate"]
    ratios, expected = smr(study), study.table["expected"].where(lambda e: e > 0)
    scale, top = risk_scale(label="SMR and total relative risk"), 1.05 * ratios.max()

    def draw(sd: float, area: str | None) -> Scene:
        posterior = poisson_gamma(study.table, mean, sd)
        pulled = against_expected("Small areas move most", study, "Risk", (0, top))
        pulled.plot("dots", expected, posterior["mean"], BLUE, 3, key="shrunk")
        pulled.plot("dots", expected, ratios, GREY, 3, 0.4, key="SMR")
        weights = against_expected("Weight on the area's own SMR", study, "Weight", (0, 1))
        weights.plot("dots", expected, posterior["weight"], BLUE, 3)

        def gamma(area: str) -> stats.rv_continuous:
            return stats.gamma(posterior["shape"][area], scale=1 / posterior["rate"][area])

        def about(area: str) -> dict[str, str]:
            return {
                "Total risk": interval(posterior["mean"][area], *gamma(area).interval(0.95)),
                "P(total risk > 1)": probability(gamma(area).sf(1)),
                "Weight on SMR": f"{posterior['weight'][area]:.2f}",
            }

        panel = invitation()
        if area is not None:
            x = np.linspace(0, max(2 * mean, 1.5 * np.nan_to_num(ratios[area])), 400)[1:]
            prior = Curve(x, stats.gamma.pdf(x, (mean / sd) ** 2, scale=sd**2 / mean))
            density = Curve(x, gamma(area).pdf(x))
            panel = curves(area_name(study, area), "Total relative risk", density, prior)
            panel.plot("dots", ratios[area], 0, RED, 8, key="SMR")
            pulled.plot("line", expected[area], [ratios[area], posterior["mean"][area]], RED)
            weights.plot("dots", expected[area], posterior["weight"][area], RED, 8)
        weight = posterior["weight"].median()
        return Scene(
            study,
            {"SMR": (ratios, scale), "Shrunk total risk": (posterior["mean"], scale)},
            [pulled, weights, panel],
            f"The median area puts {weight:.0%} of the weight on its own SMR, and the rest on the "
            f"prior mean of {mean:.2f}. Empirical Bayes estimates the sd as {number(spread)}.",
            about,
            numbers={"median_weight": weight, "prior_mean": mean},
        )

    controls = {"sd": slider("Prior sd of risk = {sd}", decades(0.01, 3), spread)}
    options = {"area": striking(study), **options}
    return Explorer(study, "Borrowing strength", draw, controls, **options)
