"""The places' outlines, from GeoJSON, as paths for a map."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, read_bytes
from epihedge.base.text import listed, shown
from epihedge.cases.layout.regions import loose

_LIMIT_BYTES = 200_000_000
_PIXELS = 1000  # along the longer side. Finer detail is dropped.
_POLYGON_DEPTHS = {"Polygon": 0, "MultiPolygon": 1}


class Outlines(NamedTuple):
    """An SVG path for each place that has one, within a box of this size.

    The features that are no place's go under a blank name.
    """

    paths: dict[str, str]
    width: int
    height: int


def _rings(geometry: Any) -> Iterator[Floats]:
    if geometry and geometry["type"] == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _rings(part)
    elif geometry and geometry["type"] in _POLYGON_DEPTHS:
        polygons = geometry["coordinates"]
        for polygon in polygons if _POLYGON_DEPTHS[geometry["type"]] else [polygons]:
            rings = (np.array([point[:2] for point in ring], float) for ring in polygon if ring)
            yield from (ring for ring in rings if ring.shape[1] == 2 and np.isfinite(ring).all())


def _features(path: PathLike) -> list[tuple[dict[str, str], list[Floats]]]:
    """Return each feature's id and properties, and its rings."""
    content = read_bytes(path, what="map", limit_bytes=_LIMIT_BYTES)
    try:
        found = []
        for feature in json.loads(content)["features"]:
            labels = {"id": feature.get("id"), **(feature.get("properties") or {})}
            texts = {key: str(x) for key, x in labels.items() if isinstance(x, str | int)}
            found.append((texts, list(_rings(feature.get("geometry")))))
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        found = []
    if not any(rings for _, rings in found):
        raise InputError(
            f"--map is {shown(str(path))}, which is not GeoJSON with polygons. Export the places' "
            "boundaries as a FeatureCollection."
        )
    return [feature for feature in found if feature[1]]


def _projected(points: Floats) -> Floats:
    """Degrees become an equirectangular map around the places. Other units are a map already."""
    across, up = points.T
    if (np.abs(points) <= (360.0, 90.0)).all():
        turned = across % 360.0  # Alaska and Fiji lie on both sides of the date line.
        across = turned if np.ptp(turned) < np.ptp(across) - 1e-6 else across
        across = across * np.cos(np.radians((up.min() + up.max()) / 2.0))
    flat = np.column_stack([across - across.min(), up.max() - up])
    return np.asarray(np.rint(flat * _PIXELS / max(flat.max(), 1e-9)))


def _path(ring: Floats) -> str:
    kept = ring[np.append(True, np.diff(ring, axis=0).any(axis=1))].astype(int)
    return "M" + " ".join(f"{across},{down}" for across, down in kept.tolist()) + "Z"


def read_outlines(path: PathLike, labels: Mapping[str, str]) -> Outlines:
    """Match the places, or their `labels`, to whichever property names the most of them."""
    features = _features(path)
    places = {loose(text): place for place, label in labels.items() for text in (label, place)}
    pairs = {(key, loose(text)) for texts, _ in features for key, text in texts.items()}
    matches = Counter(key for key, text in sorted(pairs) if text in places)
    if not matches:
        raise InputError(
            f"No feature of the map is named as a place is. Its first has "
            f"{listed(features[0][0].values(), 6)}, and the places are {listed(labels, 4)}. Give "
            "each feature a property with its place."
        )
    [(key, _)] = matches.most_common(1)
    named = ((places.get(loose(texts.get(key, "")), ""), rings) for texts, rings in features)
    owned = [(place, ring) for place, rings in named for ring in rings]
    points = _projected(np.vstack([ring for _, ring in owned]))
    rings, parts = np.split(points, np.cumsum([len(x) for _, x in owned])[:-1]), defaultdict(list)
    for (place, _), ring in zip(owned, rings, strict=True):
        parts[place].append(_path(ring))
    paths = {place: "".join(each) for place, each in parts.items()}
    return Outlines(paths, *(int(x) + 1 for x in points.max(axis=0)))
