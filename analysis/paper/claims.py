"""Each quantitative claim of the paper, beside our value and its 95% interval.

A figure holds if our interval reaches it, given how the paper rounds it. An inequality holds if our
whole interval satisfies it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import leosim
from paper.allocation import BOUND
from paper.throughput import ADMIT_DB

PRINTED = "Algorithm 2 as printed"
Row = dict[str, Any]


class Evidence(NamedTuple):
    patterns: pd.DataFrame
    runtime: pd.DataFrame
    convergence: pd.DataFrame
    allocation: pd.DataFrame
    other_lines: dict[int, pd.DataFrame]
    users: pd.DataFrame
    bandwidth: pd.DataFrame


def claim(text: str, paper: str, values: Any, setting: str = PRINTED) -> Row:
    """`paper` is a figure, or "> x" or "< x". `values` are the samples, or one exact value."""
    found = leosim.means(pd.DataFrame({"all": 0, "x": np.ravel(values)}), ["all"], "x").iloc[0]
    low, high = (found.low, found.high) if found.n > 1 else (found["mean"], found["mean"])
    figure, rounding = float(paper.lstrip("<> ")), 0.5 * 10 ** -len(paper.partition(".")[2])
    holds = {">": low > figure, "<": high < figure}.get(
        paper[0], low - rounding <= figure <= high + rounding
    )
    return {
        "claim": text,
        "setting": setting,
        "paper": paper,
        "ours": found["mean"],
        "low": low,
        "high": high,
        "holds": bool(holds),
    }


def ratio(top: pd.Series, bottom: pd.Series) -> pd.Series:
    """Paired samples whose mean is the ratio of the means, with its spread by the delta method."""
    value = top.mean() / bottom.mean()
    return value + (top - value * bottom) / bottom.mean()


def _by(table: pd.DataFrame, key: str, metric: str) -> pd.DataFrame:
    return table.pivot(
        index="replication", columns=[key, "scheme", "variant"], values=metric
    ).sort_index(axis=1)


def _against_hopping(users: pd.DataFrame, variant: str, setting: str) -> Iterator[Row]:
    """The claims that depend on who may compete under a hopping beam."""
    rate, active = (_by(users, "users.count", m) for m in ("throughput_mbps", "active_user_ratio"))
    most = users["users.count"].max()

    def over_hopping(values: pd.DataFrame, count: int, scheme: str) -> pd.Series:
        return ratio(values[count, scheme, "JSPA"], values[count, "hopping_phase", variant])

    yield claim(
        f"Throughput, rainbow over hopping, K = {most}",
        "2.8",
        over_hopping(rate, most, "rainbow"),
        setting,
    )
    yield claim(
        f"Active users, rainbow over hopping, K = {most}",
        "12.1",
        over_hopping(active, most, "rainbow"),
        setting,
    )
    for name, values in (("Throughput", rate), ("Active users", active)):
        squint = ratio(
            values[most, "hopping_phase", variant], values[most, "hopping_delay", variant]
        )
        yield claim(f"{name}, hopping with squint over without, K = {most}", "> 1", squint, setting)
    for count in sorted(set(users["users.count"])) if setting == PRINTED else ():
        if count <= 8:
            text = f"Throughput, rainbow over hopping, K = {count}"
            yield claim(text, "> 1" if count == 8 else "< 1", over_hopping(rate, count, "rainbow"))
        if count >= 4:
            text = f"Throughput, sharing over hopping, K = {count}"
            yield claim(text, "> 1" if count <= 32 else "< 1", over_hopping(rate, count, "sharing"))


def _at_30_db(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs.rician_k_db == 30].pivot(
        index="replication", columns="scheme", values="throughput_mbps"
    )


def _below_bound(rates: pd.DataFrame, setting: str) -> Row:
    percent = 100 * (1 - ratio(rates["JSPA, water-filling"], rates[BOUND]))
    return claim("JSPA below the bound at κ = 30 dB, % (at most 0.87)", "< 0.875", percent, setting)


def _others(evidence: Evidence) -> Iterator[Row]:
    rate, active = (
        _by(evidence.users, "users.count", m).xs("JSPA", axis=1, level=2)
        for m in ("throughput_mbps", "active_user_ratio")
    )
    most, rainbow = evidence.users["users.count"].max(), active.xs("rainbow", axis=1, level=1)
    yield claim(
        "Rainbow's active-user ratio at its worst K: nearly 100%",
        "> 0.98",
        rainbow[rainbow.mean().idxmin()],
    )
    yield claim(
        "Throughput, rainbow over sharing, K = 4",
        "< 1",
        ratio(rate[4, "rainbow"], rate[4, "sharing"]),
    )
    for other, paper in (("hopping_phase", "> 1"), ("rainbow", "< 1")):
        text = f"Active users, sharing over {other.removesuffix('_phase')}, K = {most}"
        yield claim(text, paper, ratio(active[most, "sharing"], active[most, other]))

    wide = _by(evidence.bandwidth, "band.bandwidth_mhz", "throughput_mbps").xs(
        "JSPA", axis=1, level=2
    )
    leads = {
        mhz: ratio(
            wide[mhz, "rainbow"], wide[mhz, wide[mhz].drop(columns="rainbow").mean().idxmax()]
        )
        for mhz in wide.columns.unique(0)
    }
    yield claim(
        "Throughput, rainbow over its best rival, at its worst bandwidth",
        "> 1",
        min(leads.values(), key=np.mean),
    )
    gap = {mhz: wide[mhz, "rainbow"] - wide[mhz, "hopping_phase"] for mhz in (700, 2100)}
    yield claim(
        "Rainbow's lead over hopping, 2.1 GHz over 0.7 GHz", "> 1", ratio(gap[2100], gap[700])
    )

    small = _at_30_db(evidence.allocation)
    yield _below_bound(small, PRINTED)
    near = ratio(small["JSPA, water-filling"], small["optimal"])
    yield claim("JSPA over the optimum at κ = 30 dB: near-optimal", "> 0.98", near)

    timed = evidence.runtime.query("subcarriers == 1024 and elements == 64").seconds
    yield claim("Design time at M = 1,024, N = 64, s (at most)", "< 0.06", timed, "Algorithm 1")
    runs = evidence.runtime.assign(each=evidence.runtime.seconds / evidence.runtime.iterations)
    for what, time, size in (
        ("Design time", "seconds", "subcarriers"),
        ("Design time", "seconds", "elements"),
        ("One iteration", "each", "elements"),
    ):
        slopes = [
            np.polyfit(np.log(run[size]), np.log(run[time]), 1)[0]
            for _, run in runs.groupby("replication")
        ]
        yield claim(f"{what}'s exponent in {size}: quasi-linear", "< 1.5", slopes, "Algorithm 1")
    steps = evidence.convergence.groupby("mapping").fit.diff()
    yield claim("Least change of the fit in an iteration", "> 0", steps.min(), "Algorithm 1")
    error = evidence.patterns.groupby(["mapping", "array"]).direction_error.mean()
    for text, rival in (
        ("the spiral", ("spiral", "phase-time")),
        ("phase-only lines", ("lines", "phase-only")),
    ):
        yield claim(
            f"Direction error, lines over {text}",
            "< 1",
            error["lines", "phase-time"] / error[rival],
            "Algorithm 1",
        )
    loss_db = leosim.link_budget("paper").nadir["Free-space loss"]
    yield claim("Free-space loss at 500 km and 14 GHz, dB", "169.35", loss_db, "Link budget")


def table(evidence: Evidence) -> pd.DataFrame:
    rows = [*_against_hopping(evidence.users, "JSPA", PRINTED), *_others(evidence)]
    for db in ADMIT_DB:
        rows += _against_hopping(evidence.users, f"{db} dB", f"admit_within_db = {db}")
    for lines, runs in evidence.other_lines.items():
        rows.append(_below_bound(_at_30_db(runs), f"lines = {lines}"))
    return pd.DataFrame(rows)
