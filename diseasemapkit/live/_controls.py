"""Controls whose labels read as sentences."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape
from numbers import Real
from string import Formatter
from typing import Any

import ipywidgets as widgets
import numpy as np

from .._errors import DataError, listing
from ..plots._scales import number


class Control:
    """A widget with a value, under a sentence such as ``"P(sd > {u}) = {alpha}"``.

    The sentence may name any of the explorer's settings. Its own one is shown in bold.
    """

    def __init__(self, widget: widgets.ValueWidget, sentence: str = "") -> None:
        self.widget, self.sentence, self.opening = widget, sentence, widget.value
        self.label = widgets.HTML()
        self.box = widgets.VBox([self.label, widget] if sentence else [widget])
        self.box.add_class("dmk-control")

    def set(self, value: Any) -> None:
        """Move the control. A slider gains a step for a number that it lacks."""
        widget = self.widget
        if isinstance(widget, widgets.SelectionSlider) and isinstance(value, Real):
            if value not in widget.options:
                widget.options = sorted([*widget.options, value])
        elif isinstance(widget, widgets.Dropdown | widgets.SelectionSlider):
            choices = [o[1] if isinstance(o, tuple) else o for o in widget.options]
            if value not in choices:
                raise DataError(f"{value!r} is not one of the choices: {listing(choices, 8)}.")
        widget.value = value

    def written(self, name: str, settings: Mapping[str, Any]) -> str:
        """Write the current settings into the sentence."""
        named = [key for _, key, _, _ in Formatter().parse(self.sentence) if key]
        texts = {key: _text(settings[key]) for key in named}
        if name in texts:
            texts[name] = f"<b>{texts[name]}</b>"
        return escape(self.sentence).format_map(texts)


def _text(value: Any) -> str:
    return number(value) if isinstance(value, float) else escape(str(value))


def slider(sentence: str, steps: Iterable[float], value: float) -> Control:
    """Make a slider that opens on exactly ``value``, whether or not that is one of the steps."""
    options = sorted(
        {value, *(s for s in np.array(list(steps)).tolist() if not np.isclose(s, value, atol=0))}
    )
    return Control(widgets.SelectionSlider(options=options, value=value, readout=False), sentence)


def choice(sentence: str, options: Mapping[str, Any], value: Any = ...) -> Control:
    """Make a drop-down list from labels and their values."""
    value = next(iter(options.values())) if value is ... else value
    return Control(widgets.Dropdown(options=list(options.items()), value=value), sentence)


def switch(label: str, value: bool = False) -> Control:
    """Make a tick box."""
    return Control(widgets.Checkbox(value, description=label, indent=False))


def redraw(seed: int = 1) -> Control:
    """Make a button that moves on to the next random seed."""
    counter = widgets.IntText(seed)
    button = widgets.Button(description="Simulate again", icon="random")
    button.on_click(lambda _: setattr(counter, "value", counter.value + 1))
    control = Control(counter)
    control.box.children = [button]
    return control


def evenly(low: float, high: float, step: float) -> np.ndarray:
    """List evenly spaced steps, with both ends."""
    return np.arange(low, high + step / 2, step).round(10)


def decades(low: float, high: float, steps: Iterable[float] = (1, 1.5, 2, 3, 5, 7)) -> list[float]:
    """List round steps that are about evenly spaced on the log scale."""
    values = [float(f"{step}e{power}") for power in range(-8, 8) for step in steps]
    return [value for value in values if low <= value <= high]
