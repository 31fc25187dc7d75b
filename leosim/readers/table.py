"""Delimited text as spreadsheets and people save it: find the delimiter, the header and the rows.

No row is passed over unless it is blank, a comment, or a title above the data.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from leosim.errors import LeosimError, warn
from leosim.readers.numbers import decimal_mark, parse_number
from leosim.readers.text import is_comment

_DELIMITERS = ",;\t| "
_TITLE_ROWS = 200
_NO_VALUE = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-"))


@dataclass(frozen=True)
class Column:
    """The header spellings of one quantity, best first, as lower-case letters and digits."""

    names: tuple[str, ...]
    #: Suffixes that a header may carry, each with its factor to the first, or a function.
    units: Mapping[str, float | Callable[[np.ndarray], np.ndarray]] = field(default_factory=dict)
    required: bool = False
    is_text: bool = False
    is_small: bool = False  #: Never 1,000 or more, so a comma or point in it is the decimal mark.


def plain(header: str) -> str:
    return re.sub(r"[\W_]", "", re.sub("[µμ]", "u", header.lower()))


@dataclass
class Table:
    path: Path
    spec: Mapping[str, Column]
    found: dict[str, tuple[int, str]]  #: Each quantity's position and unit.
    rows: list[list[str]]
    places: list[int]  #: Each row's line, or whatever `place_word` says.
    default_mark: str | None = "."
    place_word: str = "line"

    def error(self, row: int, message: str) -> LeosimError:
        stop = "" if message.endswith("?") else "."
        return LeosimError(f"{self.path}, {self.place_word} {self.places[row]}: {message}{stop}")

    def text(self, name: str) -> list[str]:
        if name not in self.found:
            return [""] * len(self.rows)
        at = self.found[name][0]
        return [row[at] if at < len(row) else "" for row in self.rows]

    @cached_property
    def _mark(self) -> str | None:
        marks = {
            decimal_mark(cell, self.spec[name].is_small)
            for name in self.found
            if not self.spec[name].is_text
            for cell in self.text(name)[:5000]
        } - {None}
        return marks.pop() if len(marks) == 1 else None if marks else self.default_mark

    def numbers(
        self,
        name: str,
        low: float = -np.inf,
        high: float = np.inf,
        parse: Callable[[str], float] | None = None,
        whole: bool = False,
    ) -> np.ndarray:
        """A column in its first unit, checked against a range. NaN marks an empty optional cell."""
        cells, column = self.text(name), self.spec[name]
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if cell.lower() in _NO_VALUE:
                if column.required:
                    raise self.error(row, f"the {name} is missing. Fill it in or delete the row")
                continue
            mark = self._mark
            if column.is_small or (whole and mark is None and not cell.endswith("000")):
                mark = ("," if "," in cell else ".") if column.is_small else ""
            try:
                values[row] = parse(cell) if parse else parse_number(cell, mark)
            except ValueError as error:
                raise self.error(row, f"{name} '{cell}' {error}") from None
        unit = column.units.get(self.found[name][1], 1.0) if name in self.found else 1.0
        with np.errstate(invalid="ignore", divide="ignore"):
            scaled = unit(values) if callable(unit) else values * unit
        wrong = ~np.isnan(values) & ~((scaled >= low) & (scaled <= high))
        if whole:
            wrong |= values % 1 > 0
        if wrong.any():
            row, kind = int(wrong.argmax()), "a whole number " * whole
            raise self.error(
                row,
                f"{name} '{cells[row]}' is not {kind}between {low:g} and {high:g}. "
                "Correct it, or check that the columns are in the order that their names say",
            )
        return scaled


def match_header(header: Sequence[str], spec: Mapping[str, Column]) -> dict[str, tuple[int, str]]:
    cells = [plain(cell) for cell in header]
    found = {}
    for name, column in spec.items():
        spellings = ((word + unit, unit) for word in column.names for unit in ("", *column.units))
        for spelling, unit in spellings:
            if spelling in cells:
                found[name] = cells.index(spelling), unit
                break
    return found


def check_header(path: Path, header: Sequence[str], spec: Mapping[str, Column]) -> None:
    """Refuse a column that stands twice, and point out one that is nearly understood."""
    found, cells = match_header(header, spec), [plain(cell) for cell in header]
    for name, (at, _) in found.items():
        if cells.count(cells[at]) > 1:
            raise LeosimError(f"{path}: two columns are named '{header[at]}'. Keep one {name}.")
    for name, column in spec.items():
        for cell in header:
            if name not in found and column.units and plain(cell).startswith(column.names[0]):
                known = f"{name}_{next(iter(column.units))}"
                warn(f"{path}: column '{cell}' is not used. If it is the {name}, name it {known}.")


def _records(text: str, delimiter: str) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each record that is not blank, with its first line's number and text."""
    lines = io.StringIO(text, newline="\n").readlines()
    # A stray quotation mark in a comment must not swallow the rows below it.
    source = (s.replace('"', "") if s.startswith("#") and s.count('"') % 2 else s for s in lines)
    if delimiter == " ":
        source = (line.strip() + "\n" for line in source)
    reader, line = csv.reader(source, delimiter=delimiter, skipinitialspace=True), 0
    for record in reader:
        cells = [cell.strip() for cell in record]
        if reader.line_num - line > 1 and any(_swallows(cell, delimiter) for cell in record):
            raise csv.Error(f"line {line + 1}: a quotation mark is not closed on this line")
        if any(cells):
            yield line + 1, lines[line].lstrip(), cells
        line = reader.line_num


def _swallows(cell: str, delimiter: str) -> bool:
    """Whether a cell of several lines seems to hold rows of numbers."""
    return bool(re.search(rf"\n.*(\d{re.escape(delimiter)}|{re.escape(delimiter)} ?-?\d)", cell))


def _is_data(cells: list[str], positions: list[int]) -> bool:
    return all(
        at < len(cells) and re.match(r"[NSEW'+\-\u2212., ]*\d", cells[at]) for at in positions
    )


def _locate(
    text: str, spec: Mapping[str, Column], columns: Sequence[str] | None
) -> tuple[str, Sequence[str], int] | None:
    """Return the delimiter, the header, and the last line above the data."""
    required = [name for name, column in spec.items() if column.required]
    top = "\n".join(text.split("\n", _TITLE_ROWS)[:_TITLE_ROWS])
    options: list[tuple[tuple[bool, bool, int], str, Sequence[str], int]] = []
    for delimiter in _DELIMITERS:
        above = 0
        try:
            for line, raw, cells in islice(_records(top, delimiter), _TITLE_ROWS):
                header = columns or (cells[1:] if cells[0] == "#" and delimiter == " " else cells)
                found = match_header(header, spec)
                if not found.keys() >= set(required):
                    continue
                if not columns:
                    rank = (delimiter == " ", raw.startswith("#"), -len(found))
                    options.append((rank, delimiter, header, line))
                    continue
                positions = [found[name][0] for name in required]
                if _is_data(cells, positions) and not is_comment(raw):
                    rank = (delimiter == " ", len(cells) != len(columns), line)
                    options.append((rank, delimiter, header, above))
                    break
                numeric = any(re.fullmatch(r"[-+\d.,]+", cell) for cell in cells)
                if is_comment(raw) or not (numeric and len(cells) == len(columns)):
                    above = line
        except csv.Error:
            continue
    return min(options, key=lambda option: option[0])[1:] if options else None


def _skip_commented_row(place: str, raw: str) -> None:
    if re.match(r"#\d", raw):
        raise LeosimError(
            f"{place}: this could be a name that starts with #, or a comment. Put quotes around "
            "the name, or a space after the #."
        )
    warn(f"{place}: skipped as a comment. To keep the row, put quotes around its first cell.")


def read_table(
    path: Path, text: str, spec: Mapping[str, Column], columns: Sequence[str] | None, fix: str
) -> Table:
    """Read rows under a header, or under the names in `columns`. `fix` is for finding neither."""
    located = _locate(text, spec, columns)
    if located is None:
        first = next((line.strip() for line in text.split("\n") if line.strip()), "")
        wanted = " and ".join(name for name, column in spec.items() if column.required)
        cause = f"the columns {list(columns)} give no" if columns else "no header names the"
        seen = f"It starts with: {first[:80]}" if first else "The file is empty"
        raise LeosimError(f"{path}: {cause} {wanted}. {seen}. {fix}")
    delimiter, header, above = located
    check_header(path, header, spec)
    found = match_header(header, spec)
    positions = [found[name][0] for name in found if spec[name].required]
    table = Table(path, spec, found, [], [], None if delimiter == ";" else ".")
    try:
        for line, raw, cells in _records(text, delimiter):
            place, comment = f"{path}, line {line}", is_comment(raw)
            if line <= above:
                if not comment and len(cells) == len(header) and _is_data(cells, positions):
                    raise LeosimError(f"{place}: a row stands above the header. Move it below.")
            elif comment:
                if len(cells) == len(header) and _is_data(cells, positions):
                    _skip_commented_row(place, raw)
            elif any(cells[len(header) :]):
                raise LeosimError(
                    f"{place}: {len(cells)} cells under {len(header)} column names. "
                    f"Put quotes around any cell that holds '{delimiter}'."
                )
            elif cells != header:
                table.rows.append(cells)
                table.places.append(line)
    except csv.Error as error:
        raise LeosimError(f"{path}, {error}. Close it, or double it inside a name.") from None
    if not table.rows:
        raise LeosimError(f"{path}: there are no rows under the header. Add at least one.")
    if plain(table.rows[-1][0]) in ("total", "totals", "sum", "grandtotal"):
        raise table.error(-1, "this looks like a row of totals. Delete it, or rename it")
    return table
