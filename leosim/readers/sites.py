"""Sites from CSV, TSV or GeoJSON."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from leosim.errors import LeosimError
from leosim.readers.headers import Column, check_header, match_header, plain
from leosim.readers.numbers import parse_angle
from leosim.readers.table import Table, read_table
from leosim.readers.text import parse_json, read_text

_DEGREES = dict.fromkeys(
    ("deg", "degree", "degrees", "dd", "decimal", "decimaldegrees", "wgs84"), 1.0
)
_RATES = {
    prefix + unit: scale * bits
    for prefix, scale in (("m", 1.0), ("k", 1e-3), ("g", 1e3), ("", 1e-6))
    for unit, bits in (("bps", 1), ("bits", 1), ("bs", 1), ("bytes", 8))
}
_POWERS: dict[str, Any] = {
    "dbm": 1.0,
    "dbw": lambda dbw: dbw + 30,
    "w": lambda w: 10 * np.log10(w) + 30,
    "mw": lambda mw: 10 * np.log10(mw),
}
_COLUMNS = {
    "latitude": Column(
        ("lat", "latitude", "decimallatitude", "y"),
        _DEGREES | {"n": 1.0, "degn": 1.0, "s": -1.0, "degs": -1.0},
        required=True,
        is_small=True,
    ),
    "longitude": Column(
        ("lon", "longitude", "lng", "long", "decimallongitude", "x"),
        _DEGREES | {"e": 1.0, "dege": 1.0, "w": -1.0, "degw": -1.0},
        required=True,
        is_small=True,
    ),
    "name": Column(
        ("name", "site", "location", "city", "station", "place", "label", "user", "id"),
        is_text=True,
    ),
    "class": Column(("class",), is_text=True),
    "height": Column(
        ("height", "altitude", "alt", "elevation"), {"m": 1.0, "km": 1e3, "ft": 0.3048}
    ),
    "rate": Column(("rate", "datarate", "demand"), _RATES, resembles="rate(?!d)|demand|bps"),
    "power": Column(("power",), _POWERS, resembles="power|eirp"),
    "gain": Column(
        ("gain", "antennagain"), {"dbi": 1.0, "db": 1.0}, is_small=True, resembles="gain"
    ),
    "population": Column(
        ("population", "pop", "popmax", "inhabitants"), resembles="^pop|population"
    ),
}


@dataclass(frozen=True, eq=False)
class Sites:
    """One entry per site. NaN, or an empty string, stands where the file gives no value."""

    names: np.ndarray
    classes: np.ndarray
    lat_deg: np.ndarray
    lon_deg: np.ndarray
    height_m: np.ndarray
    rate_mbps: np.ndarray
    power_dbm: np.ndarray
    gain_dbi: np.ndarray
    population: np.ndarray

    @classmethod
    def at(cls, lat_deg: np.ndarray, lon_deg: np.ndarray) -> "Sites":
        """Bare places, of which nothing else is known."""
        unnamed, unknown = np.full(len(lat_deg), "", object), np.full(len(lat_deg), np.nan)
        return cls(unnamed, unnamed, lat_deg, lon_deg, *[unknown] * 5)

    def take(self, rows: np.ndarray) -> "Sites":
        return Sites(**{name: values[rows] for name, values in vars(self).items()})


def read_sites(
    path: Path, columns: Sequence[str] | None = None, encoding: str | None = None
) -> Sites:
    text = read_text(path, encoding)
    if path.suffix.lower() in (".json", ".geojson") or text.lstrip().startswith("{"):
        table = _geojson_table(path, parse_json(path, text))
    else:
        fix = (
            "Add a header such as name,lat,lon, or name the columns in order: "
            'users.columns = ["id", "name", "lat", "lon", "height"], with a name for each.'
        )
        table = read_table(path, text, _COLUMNS, columns, fix)

    def angles(name: str, hemispheres: str, low: float, high: float) -> np.ndarray:
        if name in table.found and table.found[name][1][-1:] == hemispheres[1].lower():
            hemispheres = hemispheres[::-1]  # The header counts south or west as positive.
        return table.numbers(name, low, high, lambda cell: parse_angle(cell, hemispheres))

    lat_deg, lon_deg = angles("latitude", "NS", -90, 90), angles("longitude", "EW", -180, 360)
    _refuse_split_angles(table, lat_deg)
    return Sites(
        names=np.array(table.text("name"), object),
        classes=np.array(table.text("class"), object),
        lat_deg=lat_deg,
        lon_deg=np.where(lon_deg > 180, lon_deg - 360, lon_deg),
        height_m=table.numbers("height", -500, 30_000),
        rate_mbps=table.numbers("rate", 0, 1e6),
        power_dbm=table.numbers("power", -100, 100),
        gain_dbi=table.numbers("gain", -50, 100),
        population=table.numbers("population", 0, 1e11),
    )


def _refuse_split_angles(table: Table, lat_deg: np.ndarray) -> None:
    """Ignoring a column of hemispheres or of minutes would move the sites without a word."""
    for header, values in table.unused():
        words = {value.upper() for value in values}
        is_hemisphere = words & {"S", "SOUTH", "W", "WEST"} and any(
            words <= {*axis, *(word[0] for word in axis)}
            for axis in (("NORTH", "SOUTH"), ("EAST", "WEST"))
        )
        is_minutes = re.fullmatch(r"(lat|lon)\w*(min|minutes)|latm", plain(header))
        if is_hemisphere or (is_minutes and not (lat_deg % 1).any()):
            raise LeosimError(
                f"{table.path}: column '{header}' seems to hold part of a coordinate. Write each "
                "coordinate in one cell, as -33.87 or 33°52'10\"S, or else delete that column."
            )


def _geojson_table(path: Path, document: Any) -> Table:
    document = _lower_keys(document)
    crs = str(document.get("crs") or "4326")
    if not re.search("4326|CRS84", crs, re.IGNORECASE):
        raise LeosimError(f"{path}: the coordinates are in {crs}. Export them as WGS 84 degrees.")
    features = document.get("features", [document])
    records, places = [], []
    for number, feature in enumerate(features if isinstance(features, list) else [], 1):
        feature = _lower_keys(feature)
        geometry = _lower_keys(feature.get("geometry", feature))
        kind, points = str(geometry.get("type")).lower(), geometry.get("coordinates")
        points = {"point": [points], "multipoint": points}.get(kind)
        if not (isinstance(points, list) and points and all(_is_position(p) for p in points)):
            raise LeosimError(
                f"{path}, feature {number}: a site must be a GeoJSON Point or MultiPoint, with "
                f"coordinates [longitude, latitude]; this is {geometry.get('type') or 'empty'}. "
                "Replace it with a point, or remove it."
            )
        for point in points:
            position = dict(zip(("lon", "lat", "height"), point, strict=False))
            properties = _lower_keys(feature.get("properties"))
            records.append({"id": feature.get("id")} | properties | position)
            places.append(number)
    if not records:
        raise LeosimError(f"{path}: there are no features. Add at least one Point.")
    header = list(dict.fromkeys(key for record in records for key in record))
    check_header(path, header, _COLUMNS)
    rows = [["" if r.get(key) is None else str(r[key]).strip() for key in header] for r in records]
    return Table(
        path, _COLUMNS, header, match_header(header, _COLUMNS), rows, places, place_word="feature"
    )


def _is_position(value: Any) -> bool:
    return isinstance(value, list) and len(value) >= 2


def _lower_keys(value: Any) -> dict[str, Any]:
    return {k.strip().lower(): v for k, v in value.items()} if isinstance(value, dict) else {}
