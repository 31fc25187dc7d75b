"""Tables that go to Parquet a batch at a time, so that memory does not grow with them."""

import shutil
import tempfile
import weakref
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow.parquet as pq

from leosim.errors import LeosimError
from leosim.results.files import cannot_write, try_writing, unreadable
from leosim.results.layouts import DWELLS, GRANTS, PACKETS, Columns, Layout
from leosim.scenario import Scenario

_COPIED_ROWS = 2_000_000


def _writer(path: Path, layout: Layout) -> pq.ParquetWriter:
    repetitive = [name for name in layout.schema.names if name not in layout.varied]
    return pq.ParquetWriter(path, layout.schema, use_dictionary=repetitive)


@contextmanager
def _in_temporary_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = Path(tempfile.tempdir or "The temporary folder")
        raise LeosimError(
            f"{cannot_write(place, error)} The packet log and the schedule go where TMPDIR says."
        ) from None


class LogWriter:
    """Call it with each batch of one scheme's rows."""

    def __init__(self, path: Path, layout: Layout, scheme: str) -> None:
        self._layout, self._scheme = layout, scheme
        with _in_temporary_folder():
            self._file = _writer(path, layout)

    def __call__(self, columns: Columns) -> None:
        if rows := self._layout.arrow(self._scheme, columns):
            with _in_temporary_folder():
                self._file.write_table(rows)

    def close(self) -> None:
        with _in_temporary_folder():
            self._file.close()


class Log:
    """Parquet files that together hold one table. With none, it is empty."""

    def __init__(self, layout: Layout, paths: Iterable[Path] = ()) -> None:
        self.layout, self.paths = layout, list(paths)

    @classmethod
    def temporary(cls, layout: Layout, parts: int) -> "Log":
        """A log in this many files, which are deleted with it."""
        if not parts:
            return cls(layout)
        with _in_temporary_folder():
            try_writing(Path(tempfile.gettempdir()))
            folder = Path(tempfile.mkdtemp(prefix="leosim-log-"))
        log = cls(layout, (folder / f"{part}.parquet" for part in range(parts)))
        weakref.finalize(log, shutil.rmtree, folder, ignore_errors=True)
        return log

    @classmethod
    def open(cls, layout: Layout, path: Path) -> "Log":
        """A saved log. A small one is copied, and so outlives its folder; a large one is not."""
        try:
            rows = pq.read_metadata(path).num_rows
        except (OSError, ValueError):
            raise unreadable(path) from None
        if rows > _COPIED_ROWS:
            return cls(layout, [path.absolute()])
        return _from_contents(layout, [path.read_bytes()] if rows else [])

    def __reduce__(self) -> tuple[object, ...]:
        """Another process cannot count on these files, so it is sent their contents."""
        return _from_contents, (self.layout, [path.read_bytes() for path in self.paths])

    def read(self) -> pd.DataFrame:
        return self.layout.frame(*map(pq.read_table, self.paths))

    def batches(self) -> Iterator[pd.DataFrame]:
        for path in self.paths:
            with pq.ParquetFile(path) as source:
                for group in range(source.num_row_groups):
                    yield source.read_row_group(group).to_pandas()

    def write(self, target: Path) -> None:
        with _writer(target, self.layout) as writer:
            for path in self.paths:
                with pq.ParquetFile(path) as source:
                    for group in range(source.num_row_groups):
                        writer.write_table(source.read_row_group(group))


def _from_contents(layout: Layout, contents: list[bytes]) -> Log:
    log = Log.temporary(layout, len(contents))
    for path, data in zip(log.paths, contents, strict=True):
        path.write_bytes(data)
    return log


class Logs(NamedTuple):
    """A run's logs, under the names of their tables. By default they are off, and so empty."""

    packets: Log = Log(PACKETS)
    grants: Log = Log(GRANTS)
    dwells: Log = Log(DWELLS)

    @classmethod
    def temporary(cls, scenario: Scenario) -> "Logs":
        """Those that the scenario asks for get a file for each of its schemes."""
        output, schemes = scenario.output, len(scenario.schemes)
        return cls(
            Log.temporary(PACKETS, schemes * output.packets),
            Log.temporary(GRANTS, schemes * output.schedule),
            Log.temporary(DWELLS, schemes * output.schedule),
        )

    @classmethod
    def open(cls, folder: Path, stored: Container[str]) -> "Logs":
        """The logs among a folder's `stored` tables."""
        return cls(
            **{
                name: Log.open(off.layout, folder / f"{name}.parquet")
                for name, off in cls()._asdict().items()
                if name in stored
            }
        )
