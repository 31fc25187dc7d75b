"""Each scheme's capacity over that of the rainbow's best rival, and the figure of it."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from leosim.report import add_legend, new_figure, styled
from leosim.results.intervals import interval
from rivalry.cases import SYSTEMS
from rivalry.entrants import RIVALS

#: For each scheme that is drawn: its label, colour, marker and place within a row.
_DRAWN = {
    "rainbow": ("Fixed rainbow", "#0072B2", "o", -0.22),
    "rainbow_fitted": ("Rainbow fitted to the users", "#CC79A7", "D", 0.0),
    "digital": ("Digital bound", "#666666", "s", 0.22),
}


def ratio(own: pd.Series, rival: pd.Series) -> dict[str, float]:
    """The ratio of two means over the same drops, with the delta method's 95% interval.

    A mean of ratios would be infinite if the rival carried nothing in one drop.
    """
    if not rival.any():
        return {"lead": np.inf if own.any() else np.nan, "low": np.nan, "high": np.nan}
    lead = own.mean() / rival.mean()
    low, high = interval(lead + (own - lead * rival) / rival.mean())
    return {"lead": lead, "low": max(low, 0.0), "high": high}


def leads(table: pd.DataFrame) -> pd.DataFrame:
    """From the reported drops, which hold one rival for each case."""
    rows = []
    for case, found in table.groupby("case", sort=False):
        drops = found.pivot(index="seed", columns="scheme", values="capacity_mbps")
        (rival,) = drops.columns.intersection(RIVALS)
        rows += [
            {"case": case, "scheme": scheme, "capacity_mbps": drops[scheme].mean(), "rival": rival}
            | ratio(drops[scheme], drops[rival])
            for scheme in found.scheme.unique()
        ]
    return pd.DataFrame(rows)


def leads_figure(table: pd.DataFrame) -> Figure:
    cases = list(table.case.unique())
    figure, (ax,) = new_figure(size=(7.4, 0.9 + 0.33 * len(cases)))
    drawn = table[table.scheme.isin(list(_DRAWN))]
    on_scale = drawn.lead[drawn.lead.between(0, np.inf, inclusive="neither")]
    left, right = min([0.5, *on_scale / 2]), max([4.0, *on_scale * 1.5])
    with styled():
        for row in drawn.dropna(subset="lead").itertuples():
            _, color, marker, shift = _DRAWN[row.scheme]
            at, lead = cases.index(row.case) + shift, np.clip(row.lead, left, right)
            if lead != row.lead:  # One side carries nothing.
                marker = ">" if row.lead else "<"
            ax.plot([max(row.low, left), row.high], [at, at], color=color, linewidth=1.2)
            ax.plot(lead, at, marker, color=color, markersize=4.5, clip_on=False)
        for at in range(0, len(cases), 2):
            ax.axhspan(at - 0.5, at + 0.5, color="0.96", zorder=0)
        ax.axvline(1, color="black", linewidth=1)
        ax.axhline(sum(case not in SYSTEMS for case in cases) - 0.5, color="black", linewidth=0.6)
        ax.set_xscale("log")
        ticks = [tick for tick in (0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 20, 50) if left <= tick <= right]
        ax.set_xticks(ticks, [f"{tick:g}×" for tick in ticks])
        ax.minorticks_off()
        ax.set_yticks(range(len(cases)), cases)
        ax.set(xlim=(left, right), ylim=(len(cases) - 0.5, -0.5))
        ax.set_xlabel("Capacity over that of the best rival on one RF chain")
        ax.grid(axis="y", visible=False)
    add_legend(figure, {label: color for label, color, *_ in _DRAWN.values()})
    return figure
