"""Sending all that a move changes as one message, so that the browser paints it in one frame."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

import anywidget
import ipywidgets as widgets
import traitlets

from ._scene import Fills


class Screen(anywidget.AnyWidget):
    """An unseen widget whose script fills the other widgets of its explorer.

    Each of the ``slots`` keeps what it holds now only until the script starts.
    """

    _esm = Path(__file__).with_name("screen.js").read_text(encoding="utf-8")

    def __init__(self, slots: Sequence[widgets.HTML], maps: int) -> None:
        self._names = {slot: f"text{i}" for i, slot in enumerate(slots)}
        self._sending = threading.Lock()
        for slot, name in self._names.items():
            slot.value = f'<div data-dmk-slot="{name}">{slot.value}</div>'
        texts = {name: traitlets.Unicode() for name in self._names.values()}
        fills = {f"map{i}": traitlets.Dict() for i in range(maps)}
        self.add_traits(**{name: each.tag(sync=True) for name, each in (texts | fills).items()})
        super().__init__()
        self.add_class("dmk-screen")

    def show(self, texts: Mapping[widgets.HTML, str], fills: Fills = ()) -> None:
        """Send those of the texts and fills that have changed."""
        with self._sending, self.hold_sync():
            for slot, text in texts.items():
                setattr(self, self._names[slot], text)
            for i, (colours, classes) in enumerate(fills):
                fill = {"colours": list(colours), "classes": classes.astype("<i4").tobytes()}
                setattr(self, f"map{i}", fill)
