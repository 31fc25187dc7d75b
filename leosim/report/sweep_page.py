"""A sweep's report."""

from collections.abc import Iterator

import pandas as pd

from leosim.report.page import Section, embedded, render
from leosim.report.style import as_text, new_figure, plot_means, styled
from leosim.results.labels import LABELS, show
from leosim.results.sweeps import Sweep

_POINT_ROWS = 500
_SWEEP_PANELS = 12
_SWEEP_METRICS = ("throughput_mbps", "active_user_ratio", "latency_p99_ms", "undelivered_share")


def sweep_page(sweep: Sweep) -> str:
    manifest, sections = sweep.manifest, []
    if len(failures := sweep.failures):
        rows = [list(failures.columns), *failures.head(_POINT_ROWS).astype(str).to_numpy().tolist()]
        sections.append(
            Section("Failed runs", "Running the sweep again tries these again.", rows=rows)
        )
    finished = len(sweep.table[[*sweep.keys, "replication"]].drop_duplicates())
    if finished:
        metrics = [metric for metric in _SWEEP_METRICS if sweep.table[metric].notna().any()]
        with styled():
            sections += _sweep_figures(sweep, metrics)
        caption = "Mean ± half the 95% interval over replications."
        if overloaded := sweep.table.overloaded.sum():
            caption += f" In {overloaded:,} rows of the sweep's table the scheme was overloaded."
        rows = _interval_rows(sweep, {metric: sweep.means(metric) for metric in metrics})
        sections.append(Section("Means", caption, rows=rows))
        if sweep.table.scheme.nunique() > 1:
            caption = (
                f"Each scheme minus '{sweep.table.scheme.iloc[0]}' on the same users, arrivals "
                "and fading."
            )
            rows = _interval_rows(sweep, {metric: sweep.differences(metric) for metric in metrics})
            sections.append(Section("Paired differences", caption, rows=rows))
    facts = [f"{key}: {', '.join(map(str, values))}" for key, values in manifest["vary"].items()]
    facts.append(
        f"{finished:,} of {manifest['runs']:,} runs finished, {manifest['replications']:,} "
        "replications at each point"
    )
    return render("leosim sweep", facts, manifest, sections)


def _sweep_figures(sweep: Sweep, metrics: list[str]) -> Iterator[Section]:
    """The key with the most values is the x axis, with a figure for each setting of the others."""
    x = max(sweep.keys, key=lambda key: sweep.table[key].nunique(), default="replication")
    others = [key for key in sweep.keys if key != x]
    groups = list(sweep.table.groupby(others, sort=False)) if others else [((), sweep.table)]
    caption = "Bands are 95% intervals. On a logarithmic y axis, means are geometric."
    if len(groups) > _SWEEP_PANELS:
        caption += f" The first {_SWEEP_PANELS} of {len(groups)} settings are drawn."
    for values, table in groups[:_SWEEP_PANELS]:
        figure, axes = new_figure(len(metrics) // 2, 2, (5.0, 2.9))
        numeric = table[x].dtype.kind in "if" and table[x].abs().max() < float("inf")
        wide = numeric and table[x].min() > 0 and table[x].max() > 20 * table[x].min()
        table = table if numeric else table.assign(**{x: table[x].map(as_text)})
        for ax, metric in zip(axes, metrics, strict=False):
            plot_means(
                ax, table, x, metric, log="x" * bool(wide) + "y" * metric.startswith("latency")
            )
        setting = ", ".join(f"{key} = {value}" for key, value in zip(others, values, strict=True))
        heading = f"Against {x}, at {setting}" if setting else f"Against {x}"
        yield Section(heading, caption, embedded(figure))


def _interval_rows(sweep: Sweep, by_metric: dict[str, pd.DataFrame]) -> list[list[str]]:
    first = next(iter(by_metric.values())).head(_POINT_ROWS)
    columns = [first[key].astype(str).tolist() for key in (*sweep.keys, "scheme")]
    for metric, table in by_metric.items():
        columns.append(
            [
                show(metric, mean)
                + ("" if pd.isna(high) else f" ± {show(metric, float(f'{high - mean:.2g}'))}")
                for mean, high in zip(table["mean"], table["high"], strict=True)
            ]
        )
    return [
        [*sweep.keys, "scheme", *map(LABELS.__getitem__, by_metric)],
        *map(list, zip(*columns, strict=False)),
    ]
