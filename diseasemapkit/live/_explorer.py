"""The one mechanism behind every explorer: controls, a function of them, and what it returns."""

from __future__ import annotations

import base64
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict

import ipywidgets as widgets
import pandas as pd
from IPython.core.getipython import get_ipython
from threadpoolctl import ThreadpoolController

from .._errors import DataError, DataWarning, FitWarning, listing
from ..plots._charts import find_area
from ..plots._shapes import shapes
from ._atlas import Atlas
from ._controls import Control, choice
from ._page import Page
from ._picture import picture
from ._scene import Scene

if TYPE_CHECKING:
    from .._study.study import Study

# On small products, BLAS threads only take the cores from the browser.
_THREADS = ThreadpoolController()
_by_cell: dict[str, tuple[str, list[Explorer]]] = {}


class Options(TypedDict, total=False):
    """The keywords that every explorer takes."""

    area: str | None
    basemap: Any
    recolour: str


class Explorer(widgets.VBox):
    """Controls, linked maps and side panels that redraw together.

    The functions of ``dmk.live`` return one. Move it with `set`, and read `settings`, `values`,
    `colours`, `numbers`, `fit` and `code`.

    Parameters
    ----------
    study, title
        The areas, and a heading.
    draw
        Takes each control's value and ``area`` by name, and returns a Scene.
    controls
        By name, in the order shown.
    compares
        Whether ``draw`` also takes ``baseline``: the pinned fit, or None on opening.
    area
        The id or name of the area that is pinned at first.
    basemap
        One of ``ipyleaflet.basemaps``. Tiles need a network.
    recolour
        ``"css"``, or ``"data"`` for a front end that runs no anywidget scripts. That is slower.
    """

    def __init__(
        self,
        study: Study,
        title: str,
        draw: Callable[..., Scene],
        controls: Mapping[str, Control],
        compares: bool = False,
        *,
        area: str | None = None,
        basemap: Any = None,
        recolour: str = "css",
    ) -> None:
        shapes(study)
        if recolour not in ("css", "data"):
            raise DataError(f"recolour is 'css' or 'data', not {recolour!r}.")
        super().__init__()
        self.title, self._study, self._draw, self._compares = title, study, draw, compares
        self.baseline: Any = None
        self.error: Exception | None = None
        self._lock, self._quiet = threading.RLock(), False
        self._borrowed: list[widgets.Widget] = []
        area = None if area is None else find_area(study, area)
        pinned = choice("Pinned area", _area_names(study), area)
        self._controls = {**controls, "area": pinned}
        self._scene, notices = self._compute()
        self.baseline = self._opening_fit = self.fit if compares else None
        self._atlas = Atlas(study, len(self._scene.maps), self._listen, recolour, basemap)
        actions = ({"Pin baseline": self.pin} if compares else {}) | {"Reset": self.reset}
        self._page = Page(title, self._controls, actions, self._atlas, scripted=recolour == "css")
        self.children = self._page.parts
        self.add_class("dmk")
        if shapes(study).aspect > 1.6:
            self.add_class("dmk-wide")
        elif len(self._scene.maps) == 1 and self._scene.panels:
            self.add_class("dmk-single")
        self._show(notices)
        for control in self._controls.values():
            control.widget.observe(self._refresh, "value")
        self._replace_earlier_runs()

    @property
    def settings(self) -> dict[str, Any]:
        """Each control's value, by the name that `set` takes."""
        return {name: control.widget.value for name, control in self._controls.items()}

    @property
    def controls(self) -> dict[str, widgets.Widget]:
        """Each control's widget."""
        return {name: control.widget for name, control in self._controls.items()}

    @property
    def values(self) -> pd.DataFrame:
        """What is mapped: a column for each map."""
        return pd.DataFrame({title: values for title, (values, _) in self._scene.maps.items()})

    @property
    def colours(self) -> pd.DataFrame:
        """The colours painted: a column for each map."""
        painted = {name: scale.colour(values) for name, (values, scale) in self._scene.maps.items()}
        return pd.DataFrame(painted, self._study.table.index)

    @property
    def numbers(self) -> pd.Series:
        """The figures that the note and side panels quote."""
        return pd.Series(self._scene.numbers, dtype=float)

    @property
    def fit(self) -> Any:
        """The fit on show, or None if the explorer has none."""
        return self._scene.fit

    @property
    def code(self) -> str:
        """A line of Python that reproduces the fit on show, or else the settings."""
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.settings.items())
        return self._scene.code or f"explorer.set({arguments})"

    def set(self, **settings: Any) -> None:
        """Move controls by name and redraw once. An error is both shown and raised."""
        if unknown := settings.keys() - self._controls.keys():
            known = listing(self._controls, 20)
            raise DataError(f"There is no control {listing(unknown)}. There are {known}.")
        if settings.get("area") is not None:
            settings["area"] = find_area(self._study, settings["area"])
        self._move(settings)
        if self.error:
            raise self.error

    def pin(self) -> None:
        """Keep the fit on show as the baseline, against which changes are measured."""
        self.baseline = self.fit
        self._refresh()

    def reset(self) -> None:
        """Return the controls, the baseline and the view to how they opened."""
        self.baseline = self._opening_fit
        self._move({name: control.opening for name, control in self._controls.items()})
        self._atlas.frame()

    def close(self) -> None:
        """Remove the explorer from the page and release its widgets."""
        if getattr(self, "comm", None) is not None and hasattr(self, "_page"):
            for control in self._controls.values():
                if self._refresh in control.widget._trait_notifiers["value"]["change"]:
                    control.widget.unobserve(self._refresh, "value")
            parts = [part for c in self._controls.values() for part in (c.widget, c.label)]
            _close([*self._atlas.parts(), *self.children, *parts, self.layout], self._borrowed)
        super().close()

    def _move(self, settings: Mapping[str, Any]) -> None:
        with self._lock:
            self._quiet = True
            try:
                for name, value in settings.items():
                    self._controls[name].set(value)
            finally:
                self._quiet = False
                self._refresh()

    def _compute(self) -> tuple[Scene, list[str]]:
        extra = {"baseline": self.baseline} if self._compares else {}
        with warnings.catch_warnings(record=True) as caught, _THREADS.limit(limits=1):
            warnings.simplefilter("always", FitWarning)
            warnings.simplefilter("always", DataWarning)
            scene = self._draw(**self.settings, **extra)
        return scene, list(dict.fromkeys(str(warning.message) for warning in caught))

    def _refresh(self, _: Any = None) -> None:
        # This must finish before it returns. The browser holds back a slider's moves while the
        # kernel is busy and then sends only the last, so a fast drag builds no backlog.
        with self._lock:
            if self._quiet:
                return
            try:
                with self._page.working():
                    scene, notices = self._compute()
                    if len(scene.maps) != len(self._atlas.maps):
                        raise DataError(f"Give {len(self._atlas.maps)} map(s), as at the start.")
                    self._scene, self.error = scene, None
                    self._show(notices)
            except Exception as error:
                self.error = error
                self._page.fail(error)

    def _show(self, notices: list[str]) -> None:
        self._page.show(self._scene, self.settings["area"], notices)
        self._atlas.mark(self._scene, self._pinned())

    def _pinned(self) -> int | None:
        area = self.settings["area"]
        return None if area is None else self._study.table.index.get_loc(area)

    def _listen(self, event: str, row: int | None) -> None:
        area = self.settings["area"] if row is None else self._study.table.index[row]
        with self._lock:
            if event == "click":
                self._move({"area": area})
            else:
                self._page.describe(self._scene, area)

    def _replace_earlier_runs(self) -> None:
        """Close what this notebook cell made when it was last run."""
        kernel = getattr(get_ipython(), "kernel", None)
        request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}  # type: ignore[union-attr]
        if cell := request.get("metadata", {}).get("cellId"):
            run, made = _by_cell.get(cell, ("", []))
            while made and run != request["header"]["msg_id"]:
                made.pop().close()
            _by_cell[cell] = request["header"]["msg_id"], [*made, self]

    def __repr__(self) -> str:
        return f"<Explorer: {getattr(self, 'title', '')}>"

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, Any]:
        png = picture(
            self.title, self._scene, shapes(self._study), self._atlas.across, self._pinned()
        )
        return super()._repr_mimebundle_(**kwargs) | {"image/png": base64.b64encode(png).decode()}


def _area_names(study: Study) -> dict[str, str | None]:
    names = study.names.astype(str)
    names = names.mask(names.duplicated(keep=False), names + " (" + names.index + ")")
    if not (names == names.index).all():
        names = names.sort_values()
    return {"": None} | dict(zip(names, names.index, strict=True))


def _close(parts: Iterable[Any], keep: list[widgets.Widget]) -> None:
    """Close widgets and every widget that they hold, apart from the user's own."""
    for part in parts:
        if isinstance(part, widgets.Widget) and part.comm is not None and part not in keep:
            held = [] if isinstance(part, widgets.widget_link.Link) else part.keys
            held = [getattr(part, key) for key in held]
            part.close()
            for value in held:
                _close(value if isinstance(value, tuple) else [value], keep)
