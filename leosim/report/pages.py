"""The HTML reports. Each is one file, with its figures inside it and all names escaped."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import tomli_w
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from leosim.report.run_figures import run_figures
from leosim.report.style import as_text, new_figure, plot_means, styled
from leosim.results.labels import LABELS, show, shown_rows
from leosim.results.record import Record
from leosim.results.sweeps import Sweep

_USER_ROWS = 200
_POINT_ROWS = 500
_SWEEP_PANELS = 12
_SWEEP_METRICS = ("throughput_mbps", "active_user_ratio", "latency_p99_ms", "undelivered_share")


class Section(NamedTuple):
    heading: str
    caption: str = ""
    image: str = ""
    rows: list[list[str]] | None = None  #: The first is the header.
    text: str = ""
    folded: bool = False


def _image(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.set_dpi(130)
    FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})  # savefig draws twice.
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _render(title: str, facts: list[str], manifest: dict[str, Any], sections: list[Section]) -> str:
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    return template.render(title=title, facts=facts, manifest=manifest, sections=sections)


def run_page(run: Record) -> str:
    settings, summary, manifest = run.settings, run.summary, run.manifest
    names = [
        name + " (overloaded)" * bool(flag)
        for name, flag in zip(summary.scheme, summary.overloaded, strict=True)
    ]
    caption = "Latency covers delivered packets only: read it with the undelivered share."
    sections = [
        Section(
            "Summary",
            caption * bool(summary.packets_arrived.any()),
            rows=[["", *names], *shown_rows(summary)],
        )
    ]
    if settings["classes"]:
        for name, rows in run.classes.groupby("class", sort=False):
            table = [["", *rows.scheme], *shown_rows(rows)]
            sections.append(Section(f"Class: {name}", f"{rows.users.iloc[0]:,} users.", rows=table))
    with styled():
        sections += [
            Section(heading, caption, _image(figure))
            for heading, caption, figure in run_figures(run)
        ]
    sections += [_users(run), Section("Scenario", text=tomli_w.dumps(settings), folded=True)]
    orbit = (
        f"{manifest['satellite']} from {manifest['start']}"
        if manifest["start"]
        else f"{settings['orbit']['kind']} orbit"
    )
    facts = [
        settings["description"],
        f"{run.users.user.nunique():,} users, {manifest['slots']:,} slots of "
        f"{settings['time']['slot_ms']:g} ms, {orbit}, seed {settings['seed']}",
    ]
    return _render("leosim run", facts, manifest, sections)


def _users(run: Record) -> Section:
    rates = run.users.pivot(index="user", columns="scheme", values="throughput_mbps")[
        run.summary.scheme
    ]
    users = run.users.drop_duplicates("user").sort_values(
        "in_view_s", ascending=False, kind="stable"
    )
    rows = [
        [
            user.name,
            f"{user.lat_deg:.3f}",
            f"{user.lon_deg:.3f}",
            *(show("", rate) for rate in rates.loc[user.user]),
        ]
        for user in users.head(_USER_ROWS).itertuples()
    ]
    caption = (
        "Throughput in Mbit/s."
        + f" These are the {_USER_ROWS} longest in view; users.csv has all."
        * (len(users) > _USER_ROWS)
    )
    return Section(
        "Users",
        caption,
        rows=[["Name", "Latitude", "Longitude", *rates.columns], *rows],
        folded=True,
    )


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
        overloaded = sweep.table.overloaded.sum()
        caption += f" In {overloaded:,} rows of the table the scheme was overloaded." * bool(
            overloaded
        )
        sections.append(
            Section(
                "Means", caption, rows=_interval_rows(sweep, {m: sweep.means(m) for m in metrics})
            )
        )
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
    return _render("leosim sweep", facts, manifest, sections)


def _sweep_figures(sweep: Sweep, metrics: list[str]) -> Iterator[Section]:
    """The key with the most values is the x axis, with a figure for each setting of the others."""
    x = max(sweep.keys, key=lambda key: sweep.table[key].nunique(), default="replication")
    others = [key for key in sweep.keys if key != x]
    groups = list(sweep.table.groupby(others, sort=False)) if others else [((), sweep.table)]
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
        more = f" The first {_SWEEP_PANELS} of {len(groups)} settings are drawn." * (
            len(groups) > _SWEEP_PANELS
        )
        yield Section(
            f"Against {x}" + f", at {setting}" * bool(setting),
            "Bands are 95% intervals." + more,
            _image(figure),
        )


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
