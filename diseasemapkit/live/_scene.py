"""What an explorer shows for one setting of its controls."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..plots._scales import NO_DATA, Scale, number
from ._drawing import Drawing, legend

if TYPE_CHECKING:
    from .._study.study import Study


# For each map, its colours and each area's index into them.
type Fills = Sequence[tuple[Sequence[str], np.ndarray]]

_answers: WeakKeyDictionary[Any, dict] = WeakKeyDictionary()


def ask(owner: Any, name: str, *arguments: Any, **keywords: Any) -> Any:
    """Call a method of a fit or study, or read a property, remembering the latest answers."""
    known, key = _answers.setdefault(owner, {}), (name, arguments, *keywords.items())
    if key not in known:
        if len(known) > 30:
            known.clear()
        answer = getattr(owner, name)
        known[key] = answer(*arguments, **keywords) if callable(answer) else answer
    return known[key]


def remembering[**P, T](size: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Cache a function's latest results, and repeat its warnings whenever one is used again."""

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        @lru_cache(size)
        def run(*arguments: Any) -> tuple[T, list[warnings.WarningMessage]]:
            with warnings.catch_warnings(record=True) as caught:
                return function(*arguments), caught

        def recall(*arguments: Any) -> T:
            result, caught = run(*arguments)
            for warning in caught:
                warnings.warn(warning.message, stacklevel=2)
            return result

        return recall

    return decorate


def area_name(study: Study, area: str) -> str:
    """Name an area, even one that has only an id."""
    name = str(ask(study, "names")[area])
    return f"Area {area}" if name == area else name


@dataclass
class Scene:
    """Maps, side panels and a sentence about them."""

    study: Study  # The data as they now stand, for hovering.
    maps: Mapping[str, tuple[pd.Series, Scale]]  # By title, in the study's row order.
    panels: Sequence[Drawing] = ()
    note: str = ""
    about: Callable[[str], Mapping[str, str]] | None = None  # More to say of a hovered area.
    links: np.ndarray | None = None  # Pairs of row numbers to join with lines.
    fit: Any = None
    code: str = ""  # Python that gives the same fit.
    numbers: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def fills(self) -> Fills:
        """How each map is coloured. A missing value has the index -1: the last colour."""
        return [
            ((*scale.colours, NO_DATA), scale.classes(values.array))
            for values, scale in self.maps.values()
        ]

    def legends(self) -> list[Drawing]:
        """Draw one legend for each scale in use."""
        missing: dict[Scale, bool] = {}
        for (_, scale), (_, classes) in zip(self.maps.values(), self.fills, strict=True):
            missing[scale] = missing.get(scale, False) or -1 in classes
        return [legend(*item) for item in missing.items()]

    def details(self, area: str, data: tuple[dict[str, str], dict[str, str]]) -> dict[str, str]:
        """Put the results for one area between its counts and its covariates, from `recorded`."""
        counts, covariates = data
        if self.about:
            facts = counts | dict(self.about(area))
        else:
            mapped = {title or "Value": values[area] for title, (values, _) in self.maps.items()}
            facts = counts | _written(mapped, but=counts)
        return facts | _written(covariates, but=facts)


def recorded(study: Study, area: str, formula: str) -> tuple[dict[str, str], dict[str, str]]:
    """Write out one area's counts and SMR, and its covariates with those in the formula first."""
    row = study.table.loc[area]
    observed, expected = row["observed"], row["expected"]
    low, high = study.count_limits.loc[area]
    unknown = "none (risk is predicted)" if np.isnan(low) else f"{low:g} to {high:g}"
    counts = {
        "Observed": unknown if np.isnan(observed) else f"{observed:,.0f}",
        "Expected": number(expected),
        "SMR": f"{observed / expected:.2f}" if expected > 0 and observed >= 0 else "–",
    }
    others = [item for item in row.items() if item[0] not in ("observed", "expected", "name")]
    others.sort(key=lambda item: str(item[0]) not in formula)
    return counts, _written(dict(others[:6]), but=counts)


def _written(values: Any, but: Mapping[str, str]) -> dict[str, str]:
    return {
        str(name): number(value) if isinstance(value, float) else str(value)
        for name, value in values.items()
        if name not in but
    }
