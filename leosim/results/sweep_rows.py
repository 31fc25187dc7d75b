"""A sweep in words and rows of text, for its report and for a notebook."""

from typing import TYPE_CHECKING

import pandas as pd

from leosim.results import notebook
from leosim.results.labels import LABELS, leading_rate, show
from leosim.results.tails import MARK, NOTE, marked

if TYPE_CHECKING:
    from leosim.results.sweeps import Sweep

_NOTEBOOK_ROWS = 40
_QUEUE_METRICS = (
    *("goodput_mbps", "throughput_mbps", "served_ratio", "active_user_ratio"),
    *("latency_p99_ms", "undelivered_share"),
)


def how_far(sweep: "Sweep") -> str:
    finished = len(sweep.table[[*sweep.keys, "replication"]].drop_duplicates())
    runs, replications = sweep.manifest["runs"], sweep.manifest["replications"]
    return (
        f"{finished:,} of {runs:,} runs finished, {replications:,} "
        f"replication{'s' * (replications > 1)} at each point"
    )


def failure_rows(sweep: "Sweep", most: int) -> list[list[str]]:
    return [
        list(sweep.failures.columns),
        *sweep.failures.head(most).astype(str).to_numpy().tolist(),
    ]


def means_caption(table: pd.DataFrame) -> str:
    caption = "Mean ± half the 95% interval over replications."
    if overloaded := table.overloaded.sum():
        caption += f" In {overloaded:,} rows of the sweep's table the scheme was overloaded."
    return caption


def means_footnote(table: pd.DataFrame) -> str:
    is_needed = marked(table, "latency_p99_ms").any()
    return f"{MARK} In at least one replication, the percentile {NOTE}." if is_needed else ""


def mean_rows(sweep: "Sweep", metrics: list[str], most: int) -> list[list[str]]:
    """A header, and a row for each of the first `most` points and schemes."""
    return _interval_rows(sweep, {metric: _means(sweep, metric) for metric in metrics}, most)


def difference_rows(sweep: "Sweep", metrics: list[str], most: int) -> list[list[str]]:
    """As `mean_rows`, of each scheme minus the first."""
    return _interval_rows(sweep, {metric: _differences(sweep, metric) for metric in metrics}, most)


def shown_metrics(table: pd.DataFrame) -> list[str]:
    """With full buffers, goodput is throughput and the two ratios are one."""
    if not table.packets_arrived.any():
        return [leading_rate(table), "active_user_ratio"]
    hidden = "goodput_mbps" if leading_rate(table) != "goodput_mbps" else None
    return [name for name in _QUEUE_METRICS if name != hidden and table[name].notna().any()]


def notebook_html(sweep: "Sweep") -> str:
    parts = [
        notebook.paragraph(f"{how_far(sweep)}."),
        notebook.warning_list(sweep.manifest.get("warnings", [])),
    ]
    if failed := len(sweep.failures):
        parts.append(notebook.warning_list([f"Failed runs: {failed:,}.{_cut(failed, 'failures')}"]))
        parts.append(notebook.table(failure_rows(sweep, _NOTEBOOK_ROWS)))
    if len(table := sweep.table):
        points = len(table[[*sweep.keys, "scheme"]].drop_duplicates())
        parts.append(notebook.paragraph(means_caption(table) + _cut(points, "means()")))
        parts.append(notebook.table(mean_rows(sweep, shown_metrics(table), _NOTEBOOK_ROWS)))
        parts.append(notebook.paragraph(means_footnote(table)))
    return notebook.as_html(*parts)


def _cut(rows: int, source: str) -> str:
    note = f" These are the first {_NOTEBOOK_ROWS} of {rows:,} rows; .{source} has all."
    return note if rows > _NOTEBOOK_ROWS else ""


def _marks(sweep: "Sweep", metric: str) -> pd.DataFrame:
    """The varied keys and scheme of each point, and whether any replication has the `mark`."""
    keys = [*sweep.keys, "scheme"]
    rows = sweep.table[keys].assign(mark=marked(sweep.table, metric))
    return rows.groupby(keys, sort=False, dropna=False).mark.any().reset_index()


def _means(sweep: "Sweep", metric: str) -> pd.DataFrame:
    return sweep.means(metric).merge(_marks(sweep, metric), how="left")


def _differences(sweep: "Sweep", metric: str) -> pd.DataFrame:
    """A difference has the mark if either side has."""
    marks = _marks(sweep, metric)
    baseline = marks.mark & (marks.scheme == sweep.table.scheme.iloc[0])
    if sweep.keys:
        marks["mark"] |= baseline.groupby([marks[key] for key in sweep.keys]).transform("any")
    else:
        marks["mark"] |= baseline.any()
    return sweep.differences(metric).merge(marks, how="left")


def _interval_rows(
    sweep: "Sweep", by_metric: dict[str, pd.DataFrame], most: int
) -> list[list[str]]:
    first = next(iter(by_metric.values())).head(most)
    columns = [first[key].astype(str).tolist() for key in (*sweep.keys, "scheme")]
    for metric, table in by_metric.items():
        columns.append(
            [
                show(metric, mean)
                + ("" if pd.isna(high) else f" ± {show(metric, float(f'{high - mean:.2g}'))}")
                + MARK * mark
                for mean, high, mark in zip(table["mean"], table.high, table.mark, strict=True)
            ]
        )
    return [
        [*sweep.keys, "scheme", *map(LABELS.__getitem__, by_metric)],
        *map(list, zip(*columns, strict=False)),
    ]
