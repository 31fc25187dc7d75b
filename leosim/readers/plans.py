"""Hopping plans in SNS3's layout: each line is `duration, cell, cell, ...` in whole numbers."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from leosim.errors import LeosimError
from leosim.readers.text import is_comment, read_text


class PlanLine(NamedTuple):
    duration: int
    cells: tuple[int, ...]  #: Numbered from 1. None at all leaves the beam dark.


def read_plan(path: Path, chains: int) -> list[PlanLine]:
    plan: list[PlanLine] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text = re.split(r"(?<=.)#|%|//", line.strip())[0].replace('"', "").rstrip(",; \t")
        if not text or is_comment(line) or (not plan and _is_title(text)):
            continue
        cells = re.split(r"\s*[,;|]\s*|\s+", text)
        place = f"{path}, line {number}"
        # A comma among other separators would be a decimal comma.
        mixed = "," in text and re.search(r"\d\s*[;|]\s*\d|\d\s+\d", text)
        if mixed or not all(re.fullmatch(r"\+?0*[1-9][0-9]{0,8}(\.0)?", cell) for cell in cells):
            raise LeosimError(
                f"{place}: '{line.strip()[:60]}' is not whole numbers from 1 up. "
                "Write a duration, then the cells to light: 2, 7, 12."
            )
        duration, *lit = (int(float(cell)) for cell in cells)
        if len(set(lit)) < len(lit):
            raise LeosimError(f"{place}: a cell stands twice. Name each cell once on a line.")
        if len(lit) > chains:
            raise LeosimError(
                f"{place}: {len(lit)} cells are lit at once, but the scheme has {chains} RF "
                f"chain(s). Set its rf_chains = {len(lit)}, or split the line."
            )
        plan.append(PlanLine(duration, tuple(lit)))
    if not any(line.cells for line in plan):
        raise LeosimError(f"{path}: the plan lights no cell. Write lines of: duration, cell.")
    return plan


def _is_title(text: str) -> bool:
    """Tells a title from a first line whose duration is damaged."""
    return not re.match(r"[\W_]*\d|([^,;\t]*([,;\t]\s*\d{1,3})+|\S{1,2}( +\d+)+)$", text)


def format_plan(plan: Iterable[PlanLine]) -> str:
    return "".join(", ".join(map(str, (line.duration, *line.cells))) + "\n" for line in plan)
