"""Linked Leaflet maps of one study. The shapes are sent once; only colours follow."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import ipyleaflet as leaflet
import ipywidgets as widgets
import numpy as np

from ..plots._shapes import shapes
from ._scene import Fills, Scene

if TYPE_CHECKING:
    from .._study.study import Study


class Atlas:
    """``count`` maps that pan and zoom together, and tell ``listen`` of hovers and clicks."""

    def __init__(
        self,
        study: Study,
        count: int,
        listen: Callable[[str, int | None], None],
        recolour: str,
        basemap: Any,
    ) -> None:
        self.shapes, self.basemap = shapes(study, degrees=basemap is not None), basemap
        self.study, self.listen = study, listen
        aspect = shapes(study).aspect
        self.across = 2 if count == 4 and aspect > 0.9 else count
        self.outlines = [
            {"type": "Polygon", "coordinates": [ring.tolist() for ring in rings]}
            for rings in self.shapes.rings
        ]
        if recolour == "css":
            self.layers = [self._layer(["transparent"] * len(study))] * count
        else:
            self.layers = [self._layer([]) for _ in range(count)]
        self.marks, self.links = (leaflet.GeoJSON(data=self._features([])) for _ in range(2))
        self.titles = [widgets.HTML().add_class("dmk-map-title") for _ in range(count)]
        self._painted: list[list[str]] = [[] for _ in range(count)]
        self.size = (560 / self.across, min(560 / self.across / aspect, 340))
        self.maps = [self._map(i, aspect) for i in range(count)]
        self.ties = [
            widgets.jslink((self.maps[0], trait), (other, trait))
            for other in self.maps[1:]
            for trait in ("center", "zoom")
        ]
        self._cursors = [each.style for each in self.maps]  # The browser swaps these for others.
        self.maps[0].observe(self._resized, "pixel_bounds")
        cells = [widgets.VBox(cell) for cell in zip(self.titles, self.maps, strict=True)]
        columns = f"repeat({self.across}, minmax(0, 1fr))"
        self.box = widgets.GridBox(cells, layout={"grid_template_columns": columns})
        self.box.add_class("dmk-maps")
        self._marked: Any = None
        self._joined: Any = None

    def replace_data(self, fills: Fills) -> None:
        """Recolour without a script, by sending the shapes again."""
        for i, (colours, classes) in enumerate(fills):
            if (painted := np.array(colours)[classes].tolist()) != self._painted[i]:
                self._painted[i], self.layers[i].data = painted, self._features(painted)
                self._marked = self._joined = object()  # They must be laid on top again.

    def mark(self, scene: Scene, pinned: int | None) -> None:
        """Draw the scene's links and outline the pinned area, if either has changed."""
        if scene.links is not self._joined:
            lines = (
                [] if scene.links is None else self.shapes.centres[scene.links].round(4).tolist()
            )
            style = {"color": "#5e3c99", "weight": 1.5 * self.shapes.line_width, "opacity": 0.8}
            self._overlay(self.links, {"type": "MultiLineString", "coordinates": lines}, [style])
            self._marked = object()
        if pinned != self._marked:
            halo = [{"color": "#fff", "weight": 4.5}, {"color": "#000", "weight": 2}]
            rings = [] if pinned is None else [ring.tolist() for ring in self.shapes.marker(pinned)]
            self._overlay(self.marks, {"type": "Polygon", "coordinates": rings}, halo)
        self._marked, self._joined = pinned, scene.links

    def frame(self) -> None:
        """Fit the maps to the data."""
        for each in self.maps:
            with each.hold_sync():
                each.center, each.zoom = self._view()

    def parts(self) -> list[widgets.Widget]:
        """List the widgets that are not children of ``box``, so that they can be closed."""
        return [*self.ties, *self.layers, *self._cursors, self.marks, self.links]

    def _view(self) -> tuple[list[float], float]:
        west, south, east, north = self.shapes.bounds
        middle, pixels = (south + north) / 2, 1.0
        if self.basemap is not None:  # Web Mercator, 256 pixels round at zoom 0.
            ends = np.arcsinh(np.tan(np.radians(np.clip([south, north], -85, 85))))
            middle, pixels = np.degrees(np.arctan(np.sinh(ends.mean()))), 256 / 360
            south, north = np.degrees(ends)
        factor = 0.97 * min(self.size[0] / (east - west), self.size[1] / (north - south)) / pixels
        return [float(middle), float(west + east) / 2], float(np.floor(32 * np.log2(factor)) / 32)

    def _resized(self, change: Any) -> None:
        (left, top), (right, bottom) = change["new"]
        size = right - left, bottom - top
        if min(size) > 40 and max(size) < 4000 and not np.allclose(size, self.size, atol=3):
            untouched = abs(self.maps[0].zoom - self._view()[1]) < 0.01
            self.size = size
            if untouched:
                self.frame()

    def _map(self, i: int, aspect: float) -> leaflet.Map:
        flat = self.basemap is None
        tiles = [] if flat else [leaflet.basemap_to_tiles(self.basemap)]
        centre, zoom = self._view()
        result = leaflet.Map(
            layers=[*tiles, self.layers[i], self.links, self.marks],
            crs=leaflet.projections.Simple if flat else leaflet.projections.EPSG3857,
            center=centre,
            zoom=zoom,
            zoom_snap=1 / 32,
            zoom_control=False,
            attribution_control=False,
            layout={"height": "auto", "width": "100%"},
        )
        if i == 0:
            result.add(leaflet.ZoomControl())
        if not flat:
            result.add(leaflet.AttributionControl(position="bottomright"))
        result.on_msg(lambda _, event, __: self._left(event))
        shape = min(max(round(aspect * 4), 3), 12)  # In quarters, as the style sheet lists them.
        return result.add_class("dmk-map").add_class(f"dmk-shape{shape}")

    def _left(self, event: dict) -> None:
        if event.get("type") == "mouseout":
            self.listen("hover", None)

    def _layer(self, fills: list[str]) -> leaflet.GeoJSON:
        hover = {"color": "#000", "weight": 2, "opacity": 1}
        layer = leaflet.GeoJSON(data=self._features(fills), hover_style=hover)
        layer.on_hover(lambda id, **_: self.listen("hover", id))
        layer.on_click(lambda id, **_: self.listen("click", id))
        return layer

    def _features(self, fills: list[str]) -> dict:
        style = {"color": "#333", "opacity": 0.6, "weight": round(self.shapes.line_width, 2)}
        style |= {"fillOpacity": 1 if self.basemap is None else 0.75, "smoothFactor": 0.3}
        features = [
            {
                "type": "Feature",
                "id": i,
                "geometry": self.outlines[i],
                "properties": {
                    "style": {**style, "fillColor": fill, "className": f"dmk-area a{i}"}
                },
            }
            for i, fill in enumerate(fills)
        ]
        return {"type": "FeatureCollection", "features": features}

    def _overlay(self, layer: leaflet.GeoJSON, geometry: dict, styles: list[dict]) -> None:
        inert = {"fill": False, "interactive": False, "smoothFactor": 0.3}
        features = [
            {"type": "Feature", "geometry": geometry, "properties": {"style": style | inert}}
            for style in styles
            if geometry["coordinates"]
        ]
        layer.data = {"type": "FeatureCollection", "features": features, "id": uuid.uuid4().hex}
