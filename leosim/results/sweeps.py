"""A sweep's table, and its folder: one small file for each finished run."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from leosim.errors import LeosimError
from leosim.results import intervals
from leosim.results.files import (
    MANIFEST,
    read_manifest,
    read_parquet,
    whole_file,
    whole_folder,
    write_csv,
    write_manifest,
)
from leosim.scenario.bundle import Bundle


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A sweep's results."""

    #: The summary rows of every finished run, after the varied keys, `replication` and `seed`.
    table: pd.DataFrame
    manifest: dict[str, Any]

    def __repr__(self) -> str:
        return str(self.means().to_string(index=False)) if len(self.table) else "An empty sweep"

    @property
    def keys(self) -> list[str]:
        return list(self.manifest["vary"])

    @property
    def failures(self) -> pd.DataFrame:
        """The varied keys, `replication` and `error` of each run that failed."""
        return pd.DataFrame(
            self.manifest.get("failures", []), columns=[*self.keys, "replication", "error"]
        )

    def means(self, metric: str = "throughput_mbps") -> pd.DataFrame:
        """For each point and scheme: `mean`, and `low` and `high` of its 95% interval, over `n`."""
        return intervals.means(self.table, [*self.keys, "scheme"], metric)

    def differences(
        self, metric: str = "throughput_mbps", baseline: str | None = None
    ) -> pd.DataFrame:
        """As `means`, of each scheme minus `baseline` (default: the first), run by run."""
        if self.table.empty:
            raise LeosimError("No run of this sweep has finished. See its failures.")
        return intervals.paired_differences(
            self.table, self.keys, metric, baseline or self.table["scheme"].iloc[0]
        )


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path, self._runs = path, path / "runs"

    def open(self, manifest: dict[str, Any], base: Bundle) -> None:
        """Start the folder, or make sure that it belongs to this very sweep."""
        if not (self.path / MANIFEST).is_file():
            with whole_folder(self.path) as draft:
                base.write(draft)
                write_manifest(draft, manifest)
        found = read_manifest(self.path, "sweep")
        if found["fingerprint"] != manifest["fingerprint"]:
            differs = {
                "varied values": found["vary"] != manifest["vary"],
                "number of replications": found["replications"] != manifest["replications"],
                "leosim version": found["packages"]["leosim"] != manifest["packages"]["leosim"],
                "scenario or input files": True,
            }
            what = next(what for what, differing in differs.items() if differing)
            raise LeosimError(
                f"{self.path} holds a different sweep: see its {what}. "
                "Repeat that sweep's command to resume it, or choose another folder."
            )

    def store(self, number: int, rows: pd.DataFrame, warnings: tuple[str, ...]) -> None:
        table = pa.Table.from_pandas(rows).replace_schema_metadata(
            {"warnings": json.dumps(warnings)}
        )
        with whole_file(self._runs / f"{number:06d}.parquet") as draft:
            self._runs.mkdir(exist_ok=True)
            pq.write_table(table, draft)

    def stored(self) -> dict[int, tuple[pd.DataFrame, tuple[str, ...]]]:
        """The rows and warnings of each finished run. A damaged file counts as not finished."""
        found = {}
        for path in sorted(self._runs.glob("[0-9]*.parquet")):
            try:
                with pq.ParquetFile(path) as file:
                    table = file.read()
                found[int(path.stem)] = (
                    table.to_pandas(),
                    tuple(json.loads(table.schema.metadata[b"warnings"])),
                )
            except (OSError, ValueError, KeyError, TypeError):
                continue
        return found

    def finish(self, sweep: Sweep) -> None:
        with whole_file(self.path / "sweep.parquet") as draft:
            sweep.table.to_parquet(draft, index=False)
        with whole_file(self.path / "sweep.csv") as draft:
            write_csv(sweep.table, draft)
        write_manifest(self.path, sweep.manifest)


def joined(runs: dict[int, tuple[pd.DataFrame, tuple[str, ...]]], keys: list[str]) -> pd.DataFrame:
    parts = [runs[number][0] for number in sorted(runs)]
    return (
        pd.concat(parts, ignore_index=True)
        if parts
        else pd.DataFrame(columns=[*keys, "replication", "scheme"])
    )


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Open a sweep's folder. An unfinished sweep gives the runs that it has."""
    path = Path(folder).expanduser()
    manifest = read_manifest(path, "sweep")
    if (path / "sweep.parquet").exists():
        return Sweep(read_parquet(path / "sweep.parquet"), manifest)
    return Sweep(joined(SweepFolder(path).stored(), list(manifest["vary"])), manifest)
