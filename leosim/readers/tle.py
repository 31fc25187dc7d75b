"""Two-line element sets, with or without names.

Fields are found by their shapes and not by column, so indentation and the spaces that a web page
collapses do no harm. The shapes and the checksums catch damage.
"""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

from leosim.errors import LeosimError
from leosim.readers.element_set import ElementSet, catalogue_number

_NUMBER = r"(?P<number>[A-HJ-NP-Z]\d{4}|\d{1,9})"
_FIRST = re.compile(
    rf"1 +{_NUMBER}[A-Z]? +(?:\d[\d ]{{3,4}}[A-Z ]{{0,4}} +|[A-Z]\w* +)?"
    r"(?P<year>\d\d)(?P<day>[\d ]{1,3}\.\d{8}) +[+-]?0?\.\d{8} +[+-]?\d{5}[+ -]\d +"
    r"(?P<drag>[+-]?\d{5})(?P<exponent>[+ -]\d) +(?P<theory>\d +)?\d{1,5}"
)
_ANGLE = r"(\d{1,3}\.\d{4})"
_SECOND = re.compile(
    rf"2 +{_NUMBER} +{_ANGLE} +{_ANGLE} +(\d{{7}}) +{_ANGLE} +{_ANGLE} +(\d\d?\.\d{{8}}) *\d{{1,6}}"
)
_AGAIN = "Copy the element set again from its source."


def element_line(text: str) -> str | None:
    """Return "1" or "2" if this is such a line of an element set, even a damaged one."""
    found = re.match(r"([12])\s+\w?\d{1,9}[A-Za-z]?\s.*\d\.\d", text.strip())
    return found[1] if found else None


def parse_tle(path: Path, text: str) -> list[ElementSet]:
    lines = [
        (f"{path}, line {number}", line.strip())
        for number, line in enumerate(text.replace("\u2212", "-").split("\n"), 1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    sets, name, at = [], "", 0
    while at < len(lines):
        place, line = lines[at]
        kind = element_line(line)
        if kind is None:
            if len(re.findall(r"\d\.\d{4}", line)) > 1 or re.search(r"\d{5}\.\d{8}", line):
                raise LeosimError(f"{place}: the start of this line is damaged. {_AGAIN}")
            name, at = re.sub(r"^0\s+", "", line), at + 1
            continue
        if kind == "2":
            raise LeosimError(f"{place}: a second line has no whole first line above it. {_AGAIN}")
        if at + 1 == len(lines) or not lines[at + 1][1].startswith("2"):
            raise LeosimError(f"{place}: a first line has no second line below it. {_AGAIN}")
        sets.append(_element_set(name, lines[at], lines[at + 1]))
        name, at = "", at + 2
    return sets


def _fields(pattern: re.Pattern[str], place: str, line: str) -> re.Match[str]:
    found = pattern.fullmatch(line.upper().replace("\t", " "))
    if not found:
        raise LeosimError(f"{place}: the line is cut short, or a field is damaged. {_AGAIN}")
    total = sum(int(c) if c.isdigit() else c == "-" for c in line[:-1]) % 10
    if total != int(line[-1]):
        raise LeosimError(
            f"{place}: the checksum is {line[-1]} but the digits add up to {total}, so a "
            f"character was changed or lost. {_AGAIN}"
        )
    return found


def _element_set(name: str, first: tuple[str, str], second: tuple[str, str]) -> ElementSet:
    one, two = _fields(_FIRST, *first), _fields(_SECOND, *second)
    number = catalogue_number(one["number"])
    if number is None or number != catalogue_number(two["number"]):
        raise LeosimError(
            f"{second[0]}: this line is for satellite {two['number']}, the one above for "
            f"{one['number']}. {_AGAIN}"
        )
    if (one["theory"] or "").strip() == "4":
        raise LeosimError(f"{first[0]}: these are SGP4-XP elements. Use plain SGP4 elements.")
    year = int(one["year"]) + (2000 if int(one["year"]) < 57 else 1900)
    inclination, node, eccentricity, perigee, anomaly, motion = map(float, two.groups()[1:])
    return ElementSet(
        place=first[0],
        name=name,
        number=number,
        epoch=datetime(year, 1, 1, tzinfo=UTC) + timedelta(float(one["day"].replace(" ", "")) - 1),
        revs_per_day=motion,
        eccentricity=eccentricity / 1e7,
        inclination_deg=inclination,
        node_deg=node,
        perigee_deg=perigee,
        anomaly_deg=anomaly,
        bstar=int(one["drag"]) * 10.0 ** (int(one["exponent"]) - 5),
    )
