"""CCSDS Orbit Mean-Elements Messages as JSON, CSV, XML and KVN."""

import re
from pathlib import Path
from xml.etree import ElementTree

from leosim.errors import LeosimError
from leosim.readers.element_set import ElementSet, catalogue_number
from leosim.readers.headers import Column, plain
from leosim.readers.numbers import parse_number
from leosim.readers.table import read_table
from leosim.readers.text import parse_json, parse_time

#: In the order of ElementSet's fields.
_NUMBERS = (
    *("MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE"),
    *("ARG_OF_PERICENTER", "MEAN_ANOMALY", "BSTAR"),
)
_EXPECTED = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SGP", "TLE"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
    "EPHEMERIS_TYPE": ("0", "0.0", "2", "SGP4"),
}
_KEYS = ("OBJECT_NAME", "NORAD_CAT_ID", "EPOCH", *_NUMBERS, *_EXPECTED)

Message = tuple[str, dict[str, str]]


def parse_omm(path: Path, text: str) -> list[ElementSet]:
    text = re.sub(r"\A(\s*(#|//).*\n)+(?=\s*[\[{<])", "", text.rstrip())
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        messages = _from_json(path, text)
    elif text.lstrip().startswith("<"):
        messages = _from_xml(path, text)
    elif re.search(r"^\s*(MEAN_MOTION|EPOCH)\s*=", text, re.MULTILINE | re.IGNORECASE):
        messages = _from_kvn(path, text)
    else:
        messages = _from_csv(path, text)
    return [_element_set(place, fields) for place, fields in messages]


def _from_json(path: Path, text: str) -> list[Message]:
    document = parse_json(path, text)
    messages = []
    for number, record in enumerate(document if isinstance(document, list) else [document], 1):
        items = record.items() if isinstance(record, dict) else ()
        fields = {plain(key): str(value) for key, value in items if value is not None}
        messages.append((f"{path}, record {number}", fields))
    return messages


def _from_xml(path: Path, text: str) -> list[Message]:
    if "<!ENTITY" in text:
        raise LeosimError(f"{path}: an OMM declares no XML entities. Remove the DOCTYPE.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise LeosimError(f"{path}: not valid XML ({error}). Download it again.") from None

    def tag(node: ElementTree.Element) -> str:
        return plain(node.tag.rpartition("}")[2])

    segments = [node for node in root.iter() if tag(node) == "segment"]
    return [
        (f"{path}, segment {number}", {tag(node): node.text or "" for node in segment.iter()})
        for number, segment in enumerate(segments, 1)
    ]


def _from_kvn(path: Path, text: str) -> list[Message]:
    messages: list[Message] = []
    wanted, versions = {plain(key) for key in _KEYS}, text.upper().count("CCSDS_OMM_VERS")
    for number, line in enumerate(text.split("\n"), 1):
        key, equals, value = line.partition("=")
        if equals and plain(key) in wanted and not key.lstrip().startswith("#"):
            # A name comes before the epoch, so one that follows an epoch begins the next message.
            is_name = plain(key) == "objectname"
            late_name = is_name and messages and "epoch" in messages[-1][1] and versions > 1
            if not messages or plain(key) in messages[-1][1] or late_name:
                messages.append((f"{path}, message at line {number}", {}))
            messages[-1][1][plain(key)] = value if is_name else re.sub(r"\[.*\]", "", value)
    return messages


def _from_csv(path: Path, text: str) -> list[Message]:
    spec = {key: Column((plain(key),), required=key in ("EPOCH", "MEAN_MOTION")) for key in _KEYS}
    table = read_table(path, text, spec, None, "Keep the header that the source wrote.")
    columns = {plain(key): table.text(key) for key in _KEYS}
    return [
        (f"{path}, line {line}", {key: cells[row] for key, cells in columns.items()})
        for row, line in enumerate(table.places)
    ]


def _element_set(place: str, fields: dict[str, str]) -> ElementSet:
    values = {key: fields.get(plain(key), "").strip() for key in _KEYS}
    for key, allowed in _EXPECTED.items():
        if values[key] and values[key].upper() not in allowed:
            raise LeosimError(
                f"{place}: {key} is {values[key]}, and SGP4 needs {allowed[0]}. "
                "Use general-perturbations (GP) elements."
            )
    for key in ("EPOCH", *_NUMBERS):
        if not values[key]:
            raise LeosimError(f"{place}: {key} is missing. Download the whole message again.")
    numbers = []
    for key in _NUMBERS:
        try:
            numbers.append(parse_number(values[key], "," if "," in values[key] else "."))
        except ValueError as error:
            raise LeosimError(f"{place}: {key} '{values[key]}' {error}.") from None
    try:
        epoch = parse_time(values["EPOCH"])
    except LeosimError as error:
        raise LeosimError(f"{place}: EPOCH {error}") from None
    if not re.search(r"\d:\d\d:\d\d", values["EPOCH"]):
        raise LeosimError(
            f"{place}: EPOCH '{values['EPOCH']}' has lost its seconds, and each is 7 km of orbit. "
            "Use the file as downloaded, not as a spreadsheet saved it."
        )
    number = catalogue_number(values["NORAD_CAT_ID"].removesuffix(".0") or "0")
    if number is None:
        raise LeosimError(f"{place}: NORAD_CAT_ID '{values['NORAD_CAT_ID']}' must be digits only.")
    return ElementSet(place, values["OBJECT_NAME"], number, epoch, *numbers)
