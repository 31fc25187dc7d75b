"""Element files of any format, and the choice of one satellite in them."""

import re
from datetime import datetime
from pathlib import Path

from leosim.errors import LeosimError, suggest
from leosim.readers.element_set import ElementSet, catalogue_number
from leosim.readers.omm import parse_omm
from leosim.readers.text import read_text
from leosim.readers.tle import parse_tle

_LISTED = 12


def read_elements(path: Path) -> list[ElementSet]:
    """Read every element set. The content decides the format, not the file's name."""
    text = read_text(path)
    is_omm = re.search(r"mean.?motion|ccsds.omm", text, re.IGNORECASE)
    sets = parse_omm(path, text) if is_omm else parse_tle(path, text)
    if not sets:
        raise LeosimError(
            f"{path}: there is no element set in it. Give a TLE or 3LE file, or an OMM as JSON, "
            "CSV, XML or KVN."
        )
    return sets


def one_per_satellite(sets: list[ElementSet], when: datetime | None) -> list[ElementSet]:
    """Of a satellite's several sets, keep the one nearest to `when`, or else the newest."""
    when = when or max(entry.epoch for entry in sets)
    kept: dict[int | str, ElementSet] = {}
    for entry in sets:
        key = entry.number or entry.name
        if key not in kept or abs(entry.epoch - when) < abs(kept[key].epoch - when):
            kept[key] = entry
    return list(kept.values())


def choose(
    path: Path, sets: list[ElementSet], satellite: str | int | None, when: datetime | None
) -> ElementSet:
    """Pick by catalogue number, by whole name, or by whole words of one name."""
    sets = matches = one_per_satellite(sets, when)
    if satellite is not None:
        wanted, number = " ".join(str(satellite).upper().split()), catalogue_number(str(satellite))
        words = re.compile(rf"(?<![A-Z0-9]){re.escape(wanted)}(?![A-Z0-9])")
        matches = (
            [entry for entry in sets if entry.number == number]
            or [entry for entry in sets if " ".join(entry.name.upper().split()) == wanted]
            or [entry for entry in sets if str(entry).upper() == wanted]
            or [entry for entry in sets if number is None and words.search(entry.name.upper())]
        )
    if len(matches) == 1:
        return matches[0]
    listed = matches or sets
    listing = ", ".join(map(str, listed[:_LISTED]))
    listing += f", and {len(listed) - _LISTED:,} more" if len(listed) > _LISTED else ""
    if not matches:
        hint = suggest(str(satellite), [entry.name for entry in sets if entry.name])
        hint = hint if hint.startswith("Did") else f"It holds {listing}."
        raise LeosimError(f"{path}: there is no satellite '{satellite}'. {hint}")
    cause = "it holds" if satellite is None else f"'{satellite}' matches"
    raise LeosimError(
        f"{path}: {cause} {len(matches):,} satellites: {listing}. "
        "Set orbit.satellite to the name or catalogue number of one."
    )
