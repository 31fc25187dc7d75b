"""How much of a run goes on the page, and the record of what was left out."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

_NAME_LETTERS = 80


class Detail(NamedTuple):
    """The most of each thing. The defaults nearly always fit the page."""

    schemes: int = 32
    frames: int = 128  #: Over the whole run.
    # The rest are totals, which the schemes share equally.
    users: int = 24_000  #: Rows of `users`.
    queues: int = 500_000  #: Rows of `frames`.
    poses: int = 100_000
    corners: int = 1_200_000  #: Of the beams' outlines.
    grants: int = 600_000  #: In each view. Likewise dwells.

    def halved(self) -> "Detail":
        """Half of each total; and once those are small, half of the schemes and frames too."""
        half = Detail(*(max(most // 2, 1) for most in self))
        if 4 * half.queues >= Detail().queues:
            return half._replace(schemes=self.schemes, frames=self.frames)
        return half

    def shared_by(self, schemes: int) -> "Detail":
        """What one of this many schemes may have."""
        return Detail(self.schemes, self.frames, *(max(total // schemes, 1) for total in self[2:]))


class Notes:
    """What the page says is thinned or missing. A note that several schemes need is given once."""

    def __init__(self) -> None:
        self._schemes: dict[str, list[str]] = defaultdict(list)

    def add(self, note: str, scheme: str | None = None) -> None:
        named = self._schemes[note]
        if scheme is not None:
            named.append(scheme)

    def shortened(self, text: object, most: int = _NAME_LETTERS) -> str:
        """Both ends are kept, since long names often differ only in one."""
        text = str(text)
        if len(text) <= most:
            return text
        self.add("Long names and texts are cut in the middle, at the mark …")
        return f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"

    def lines(self, schemes: int) -> list[str]:
        """For a page of this many schemes."""
        lines = []
        for note, named in list(self._schemes.items()):
            whose = "Every scheme" if len(named) == schemes > 1 else ", ".join(named)
            lines.append(f"{self.shortened(whose, 3 * _NAME_LETTERS)}: {note}" if named else note)
        return lines


def evenly(values: np.ndarray, most: int) -> np.ndarray:
    """At most this many, spread from the first to the last."""
    if len(values) <= most:
        return values
    return values[np.linspace(0, len(values) - 1, most).round().astype(int)]
