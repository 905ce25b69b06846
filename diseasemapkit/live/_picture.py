"""A still picture of an explorer, for readers with no kernel. Pillow draws it quickly."""

import io
import textwrap
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from ..plots._shapes import Shapes
from ._drawing import INK, Drawing, Mark
from ._scene import Scene

WIDTH = 780
FINE = 2  # Drawn this much larger and then reduced, which smooths the edges.


def picture(title: str, scene: Scene, shapes: Shapes, across: int, pinned: int | None) -> bytes:
    """Draw the maps, legends, panels and note as a PNG."""
    maps = [_map(name, scene, shapes, WIDTH // across - 10, pinned) for name in scene.maps]
    rows = [[Drawing(title, WIDTH, 22)]] if title else []
    rows += [maps[i : i + across] for i in range(0, len(maps), across)]
    rows += [scene.legends()]
    rows += [list(scene.panels[i : i + 3]) for i in range(0, len(scene.panels), 3)]
    rows += [[Drawing(line, WIDTH, 12)] for line in textwrap.wrap(scene.note, 110)]
    image = Image.new(
        "RGB", (FINE * WIDTH, FINE * sum(max(d.height for d in r) + 6 for r in rows) + 12), "white"
    )
    pen, top = ImageDraw.Draw(image, "RGBA"), 2
    for row in rows:
        for i, drawing in enumerate(row):
            corner = WIDTH * (i + 0.5) / len(row) - drawing.width / 2, top
            for mark in drawing.marks:
                _paint(pen, mark, (mark.points + corner) * FINE)
        top += max(drawing.height for drawing in row) + 6
    image.reduce(FINE).quantize(255, Image.Quantize.FASTOCTREE).save(png := io.BytesIO(), "png")
    return png.getvalue()


def _map(title: str, scene: Scene, shapes: Shapes, width: int, pinned: int | None) -> Drawing:
    height = int(min(width / shapes.aspect, 330))
    drawing = Drawing(title, width, height + 22)
    west, south, east, north = shapes.bounds
    zoom = height / (north - south) * np.array([1, -1])
    shift = (width / 2, 20) - zoom * ((west + east) / 2, north)
    values, scale = scene.maps[title]
    colours = scale.colour(values)
    rings = [(i, ring * zoom + shift) for i, area in enumerate(shapes.rings) for ring in area]
    # Wide rings go first, so that what lies inside one is painted over it.
    for i, ring in sorted(rings, key=lambda item: -np.ptp(item[1][:, 0])):
        x, y = ring.T
        hole = x[:-1] @ y[1:] > x[1:] @ y[:-1]
        drawing.add("area", ring, "#ffffff" if hole else colours[i])
        drawing.add("line", ring, "#000000", 0.5, shapes.line_width / 2)
    for pair in () if scene.links is None else scene.links:
        drawing.add("line", shapes.centres[pair] * zoom + shift, "#5e3c99", 0.5)
    for ring in () if pinned is None else shapes.marker(pinned):
        drawing.add("line", ring * zoom + shift, "#000000", 1.5)
    return drawing


def _paint(pen: ImageDraw.ImageDraw, mark: Mark, points: np.ndarray) -> None:
    rgb = ImageColor.getrgb("#222222" if mark.colour == INK else mark.colour)
    colour, size = (*rgb, round(255 * mark.opacity)), mark.size * FINE
    if mark.kind == "text":
        anchor = {"start": "ls", "middle": "ms", "end": "rs"}[mark.anchor]
        text = " ".join(mark.text.split())
        pen.text(tuple(points[0]), text, colour, _font(round(0.9 * size)), anchor)
    elif mark.kind == "dots":
        for point in points.tolist():
            pen.circle(point, size / 2, colour)
    elif len(points) > 1 and mark.kind == "area":
        pen.polygon(points.ravel().tolist(), colour)
    elif len(points) > 1:
        pen.line(points.ravel().tolist(), colour, max(round(size), 1))


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    # matplotlib's font has the symbols that Pillow's own lacks; this finds it without an import.
    folder = Path(str(getattr(find_spec("matplotlib"), "origin", ""))).parent
    font = folder / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
    return ImageFont.truetype(font, size) if font.exists() else ImageFont.load_default(size)
