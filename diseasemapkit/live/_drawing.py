"""Small drawings, described once and rendered as SVG for the widget or as pixels for its picture.

A matplotlib figure takes far too long to redraw on each move of a slider.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from ..plots._charts import round_ticks
from ..plots._scales import BLUE, GREY, NO_DATA, Scale, number

INK = "currentColor"  # The theme's colour for text.
FONT = 12


class Mark(NamedTuple):
    """A ``line``, ``dashes``, ``area``, ``dots`` or ``text``, placed in pixels."""

    kind: str
    points: np.ndarray
    colour: str
    size: float = 1
    opacity: float = 1
    text: str = ""
    anchor: str = "middle"


class Drawing:
    """Marks on a small canvas."""

    def __init__(self, title: str, width: int = 230, height: int = 165) -> None:
        self.title, self.width, self.height = title, width, height
        self.marks: list[Mark] = []
        self.write(width / 2, 13, title, size=FONT + 0.5, room=width)

    def add(self, kind: str, points: ArrayLike, colour: str, *style: Any) -> None:
        """Add a mark."""
        self.marks.append(Mark(kind, np.asarray(points).reshape(-1, 2), colour, *style))

    def write(
        self,
        x: float,
        y: float,
        text: str,
        anchor: str = "middle",
        colour: str = INK,
        size: float = FONT,
        room: float = 999,
    ) -> None:
        """Write a line of text, made smaller and then shortened if it lacks ``room``."""
        size = min(max(room / (0.58 * len(text) + 0.01), size - 2), size)
        fits = int(room / (0.575 * size))
        text = text if len(text) <= fits else text[: fits - 1] + "…"
        self.add("text", (x, y), colour, size, 1, text, anchor)

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        """Fill and outline a rectangle."""
        corners = (x, y) + np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * (width, height)
        self.add("area", corners, colour)
        self.add("line", corners, GREY, 0.5)

    @cached_property
    def svg(self) -> str:
        """The finished drawing, for a browser."""
        return (
            f'<svg viewBox="0 0 {self.width} {self.height}" role="img" fill="none" '
            'stroke-linecap="round" '
            f'aria-label="{escape(self.title)}" style="max-width:{1.15 * self.width:.0f}px">'
            f"{''.join(map(_svg, self.marks))}</svg>"
        )


class Chart(Drawing):
    """A drawing with axes. ``log`` names the logarithmic ones; with no ``ylabel`` y is hidden."""

    def __init__(
        self,
        title: str,
        xlabel: str,
        x: Sequence[float],
        y: Sequence[float],
        ylabel: str = "",
        log: str = "",
        height: int = 165,
    ) -> None:
        super().__init__(title, height=height)
        self.log, self.keys = log, 0.0
        self.limits = [(low, high if high > low else 1.1 * low + 0.1) for low, high in (x, y)]
        self.left = 34 if ylabel else 10
        self.right, self.top, self.bottom = self.width - 10, 36, self.height - 33
        self.add("line", [(self.left, self.bottom), (self.right, self.bottom)], GREY)
        self.write((self.left + self.right) / 2, self.height - 4, xlabel, room=self.width - 10)
        most = 4 if x[1] < 0.05 else 6
        ticks = round_ticks(*self.limits[0], "x" in log, most)
        taken = -np.inf  # How far the labels reach so far.
        for tick, at in zip(ticks, self._pixels(0, ticks).tolist(), strict=True):
            self.add("line", [(at, self.bottom), (at, self.bottom + 3)], GREY)
            text = number(tick)
            at = min(max(at, 3 * len(text)), self.width - 3 * len(text))
            if at - 3.5 * len(text) > taken:
                self.write(at, self.bottom + 15, text)
                taken = at + 3.5 * len(text)
        if ylabel:
            self.write(0, 28, ylabel, "start", size=FONT - 1)
            ticks = round_ticks(*self.limits[1], "y" in log, 5)
            for tick, at in zip(ticks, self._pixels(1, ticks).tolist(), strict=True):
                self.add("line", [(self.left, at), (self.right, at)], GREY, 0.5, 0.4)
                self.write(self.left - 4, at + 4, number(tick), "end")

    def _pixels(self, axis: int, values: ArrayLike) -> np.ndarray:
        start, end = ((self.left, self.right), (self.bottom, self.top))[axis]
        low, high = self.limits[axis]
        at = np.minimum(np.maximum(np.asarray(values, float).ravel(), low), high)
        if "xy"[axis] in self.log:
            at, low, high = np.log(at), np.log(low), np.log(high)
        return start + (at - low) * ((end - start) / (high - low))

    def place(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Turn data into pixels. What lies beyond the axes is drawn at their edge."""
        across, up = self._pixels(0, x), self._pixels(1, y)
        known = np.isfinite(across + up)
        points = np.empty((len(known), 2))
        points[:, 0], points[:, 1] = across, up
        return points if known.all() else points[known]

    def plot(
        self,
        kind: str,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = BLUE,
        size: float = 2,
        opacity: float = 1,
        key: str = "",
    ) -> None:
        """Draw data as a ``line``, ``dashes``, ``dots``, or the ``area`` beneath them."""
        points = self.place(x, y)
        if kind == "area" and len(points):
            first, last = [(points[0, 0], self.bottom)], [(points[-1, 0], self.bottom)]
            points = np.concatenate([first, points, last])
        if kind == "dots":  # One dot to a pixel is enough, however many areas there are.
            pixels = np.unique(points.round() @ (1, 1000))
            points = np.column_stack([pixels % 1000, pixels // 1000])
        pieces = [points]
        if kind in ("line", "dashes") and len(points) > 2:  # A curve leaves through the top.
            above = np.asarray(y).ravel() > self.limits[1][1]
            if above.any():
                pieces = np.split(points, np.flatnonzero(above[1:] & above[:-1]) + 1)
        for piece in pieces:
            if len(piece) > (kind != "dots"):
                self.add(kind, piece, colour, size, opacity)
        if key:
            self.write(self.right - self.keys, 28, key, "end", colour, FONT - 1)
            self.keys += 6.2 * len(key) + 9

    def rule(self, x: float | None = None, y: float | None = None, colour: str = INK) -> None:
        """Draw a thin vertical or horizontal reference line."""
        across, up = self.limits
        self.plot("line", across if x is None else x, up if y is None else y, colour, 0.8)


def table(title: str, cells: pd.DataFrame) -> Drawing:
    """Lay out a few rows of text, under their column names unless those are blank."""
    drawing = Drawing(title)
    rows = [[name, *row] for name, row in zip(cells.index, cells.to_numpy(), strict=True)]
    rows = [["", *cells.columns], *rows] if any(cells.columns) else rows
    step = min(26, 140 / len(rows))
    wide = 12 + 7 * max(len(str(cell)) for row in rows for cell in row[1:])
    for i, (name, *row) in enumerate(rows):
        y = 20 + step * (i + 1)
        drawing.write(6, y - 7, str(name), "start", room=220 - wide * len(row))
        for j, cell in enumerate(reversed(row)):
            drawing.write(222 - wide * j, y - 7, str(cell), "end")
        drawing.add("line", [(6, y), (222, y)], GREY, 0.5, 0.6)
    return drawing


@lru_cache(32)
def legend(scale: Scale, missing: bool) -> Drawing:
    """Draw a scale's classes, and the no-data style if it is in use."""
    drawing = Drawing(scale.label, 310, 48)
    step = (250 if missing else 300) / len(scale.colours)
    for i, colour in enumerate(scale.colours):
        drawing.box(5 + i * step, 19, step, 12, colour)
    for at, text in scale.ticks:
        drawing.write(5 + at * step, 44, text, size=FONT - 1, room=max(step, 28))
    if missing:
        drawing.box(272, 19, 28, 12, NO_DATA)
        drawing.write(286, 44, "No data", size=FONT - 1)
    return drawing


def _svg(mark: Mark) -> str:
    if mark.kind == "text":
        x, y = mark.points[0].tolist()
        return (
            f'<text x="{x:.1f}" y="{y:.1f}" fill="{mark.colour}" font-size="{mark.size:.1f}" '
            f'text-anchor="{mark.anchor}">{escape(mark.text)}</text>'
        )
    points, point = mark.points, "M%g %gh0" if mark.kind == "dots" else "L%.1f %.1f"
    if mark.kind != "dots" and len(points) > 50:  # Most of a smooth curve's points add nothing.
        line = shapely.simplify(shapely.linestrings(points), 0.1, preserve_topology=False)
        points = shapely.get_coordinates(line)
    path = "M" + (point * len(points) % tuple(points.ravel().tolist()))[1:]
    paint = f'fill="{mark.colour}" fill-opacity="{mark.opacity}"'
    if mark.kind != "area":
        paint = f'stroke="{mark.colour}" stroke-width="{mark.size}" stroke-opacity="{mark.opacity}"'
    dashes = ' stroke-dasharray="4 4"' * (mark.kind == "dashes")
    return f'<path d="{path}" {paint}{dashes}/>'
