"""The replay command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import leosim


def replay(folder: Annotated[Path, Argument(metavar="DIR", help="A run's folder.")]) -> None:
    """Write replay.html, a page that plays a run's satellites, beams and queues."""
    from leosim.cli.progress import progress_bar

    with progress_bar("Writing the replay"):
        path = leosim.write_replay(folder)
    print(f"Wrote {path}. Open it in a browser.")
