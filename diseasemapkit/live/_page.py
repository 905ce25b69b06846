"""How an explorer is laid out, and the HTML that shows a scene."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from html import escape
from pathlib import Path

import ipywidgets as widgets

from ._atlas import Atlas
from ._controls import Control
from ._drawing import Drawing
from ._scene import Fills, Scene, area_name, recorded
from ._screen import Screen

STYLE = Path(__file__).with_name("style.css").read_text() + "".join(
    f".dmk-shape{quarters} {{ aspect-ratio: {quarters} / 4; }}" for quarters in range(3, 13)
)
PATIENCE = 0.2  # Seconds before a move shows that it is working.
_WATCHER = ThreadPoolExecutor(thread_name_prefix="dmk-badge")  # Starting a thread is too slow.
NO_SCRIPT = (
    '<div class="dmk-late">The maps are waiting for their script. If anywidget was installed just '
    'now, restart JupyterLab. Otherwise give the explorer <code>recolour="data"</code>.</div>'
)


class Page:
    """Controls and buttons beside the maps, with legends, details, panels and a note below them.

    If it is ``scripted``, a `Screen` fills these in. Otherwise each widget is sent its own update.
    """

    def __init__(
        self,
        title: str,
        controls: Mapping[str, Control],
        actions: Mapping[str, Callable[[], None]],
        atlas: Atlas,
        scripted: bool,
    ) -> None:
        self._controls, self._atlas, self._recorded = controls, atlas, lru_cache(4)(recorded)
        self._legends, self._note, self._notices = (widgets.HTML() for _ in range(3))
        self._details = widgets.HTML(NO_SCRIPT).add_class("dmk-details")
        self._panels = widgets.HTML().add_class("dmk-panels")
        self._busy = widgets.HTML().add_class("dmk-busy")
        buttons = [widgets.Button(description=label) for label in actions]
        for button in buttons:
            button.on_click(lambda button: actions[button.description]())
        boxes = [control.box for control in controls.values()]
        side = widgets.Box([*boxes, widgets.HBox(buttons).add_class("dmk-buttons")])
        below = [self._legends, self._details, self._panels, self._note]
        self._stage = widgets.VBox([atlas.box, *below]).add_class("dmk-stage")
        heading = f"<h4>{escape(title)}</h4>" if title else ""
        self.parts = [
            widgets.HTML(f"<style>{STYLE}</style>{heading}"),
            self._busy,
            widgets.HBox([side.add_class("dmk-controls"), self._stage]).add_class("dmk-body"),
            self._notices,  # Below the controls, so that a message never moves a slider in use.
        ]
        self._screen = None
        if scripted:
            labels = [control.label for control in controls.values()]
            self._screen = Screen([*labels, *atlas.titles, *below, self._notices], len(atlas.maps))
            self.parts.append(self._screen)

    def show(self, scene: Scene, area: str | None, notices: list[str]) -> None:
        """Show a scene, with the details of one area and any warnings."""
        texts = {
            **dict(zip(self._atlas.titles, map(escape, scene.maps), strict=True)),
            self._legends: _row(scene.legends()),
            self._details: self._facts(scene, area),
            self._note: _block("dmk-note", scene.note) + _block("dmk-code", scene.code),
            self._notices: "".join(_block("dmk-warning", notice) for notice in notices),
            self._panels: _row(scene.panels),
        }
        self._write(self._labels() | texts, scene.fills)
        self._stage.remove_class("dmk-stale")

    def describe(self, scene: Scene, area: str | None) -> None:
        """Show the details of another area."""
        self._write({self._details: self._facts(scene, area)})

    def fail(self, error: Exception) -> None:
        """Fade the maps, and say why."""
        self._stage.add_class("dmk-stale")
        notice = (
            '<div class="dmk-error" role="alert"><b>The maps are out of date.</b> '
            f"{type(error).__name__}: {escape(str(error))}</div>"
        )
        self._write(self._labels() | {self._notices: notice})

    @contextmanager
    def working(self) -> Iterator[None]:
        """If the block turns out to be slow, show a badge and the settings being worked on."""
        done = threading.Event()

        def watch() -> None:
            if not done.wait(PATIENCE):
                self._busy.value = '<span role="status">Working…</span>'
                self._write(self._labels())

        watching = _WATCHER.submit(watch)
        try:
            yield
        finally:
            done.set()
            if not watching.cancel():
                watching.result()
            self._busy.value = ""

    def _write(self, texts: Mapping[widgets.HTML, str], fills: Fills = ()) -> None:
        if self._screen:
            self._screen.show(texts, fills)
        else:
            self._atlas.replace_data(fills)
            for slot, text in texts.items():
                slot.value = text

    def _labels(self) -> dict[widgets.HTML, str]:
        settings = {name: control.widget.value for name, control in self._controls.items()}
        return {each.label: each.written(name, settings) for name, each in self._controls.items()}

    def _facts(self, scene: Scene, area: str | None) -> str:
        if area is None:
            return "Point at an area to see its numbers. Click to pin it."
        data = self._recorded(scene.study, area, str(getattr(scene.fit, "formula", "")))
        return f"<b>{escape(area_name(self._atlas.study, area))}</b>" + "".join(
            f" <span>{escape(name)} <b>{escape(text)}</b></span>"
            for name, text in scene.details(area, data).items()
        )


def _block(style: str, text: str) -> str:
    return f'<div class="{style}">{escape(text)}</div>'


def _row(drawings: Iterable[Drawing]) -> str:
    return f'<div class="dmk-row">{"".join(drawing.svg for drawing in drawings)}</div>'
