"""Beam squint, the two mappings, and footprints on the ground."""

import itertools

import numpy as np
import pandas as pd
import seaborn as sns
from common import Study

import leosim
from leosim.report import footprints_figure, new_figure, pattern_figure, plot_means, styled


def squint(study: Study) -> None:
    """A 16 × 16 array steered by phases to 40° off nadir, at the band's edges and centre."""
    freqs_hz, angles_deg = np.array([13.3e9, 14e9, 14.7e9]), np.linspace(20, 60, 401)
    phases_rad = -np.pi * np.sin(np.radians(40)) * np.indices((16, 16))[0]
    u = np.sin(np.radians(angles_deg))
    gain = leosim.beam_gain(np.zeros((16, 16)), phases_rad, freqs_hz, 14e9, u, 0 * u) / 256**2
    index = pd.MultiIndex.from_product(
        [angles_deg, freqs_hz / 1e9], names=["angle_deg", "freq_ghz"]
    )
    table = pd.DataFrame({"gain_db": 10 * np.log10(gain.ravel())}, index).reset_index()
    figure, (ax,) = new_figure(size=(5, 3))
    with styled():
        sns.lineplot(
            table,
            x="angle_deg",
            y="gain_db",
            hue="freq_ghz",
            palette=["#332288", "#009E73", "#D55E00"],
            ax=ax,
        )
        ax.set(
            xlabel="Angle off nadir (degrees)",
            ylabel="Gain, from the full gain (dB)",
            ylim=(-30, 1),
        )
        ax.legend(title="Frequency (GHz)")
    study.save("beam_squint", table, figure)


def mappings(study: Study) -> pd.DataFrame:
    """Where each mapping really points, on the phase-time array and on the phase-only array."""
    parts = []
    arrays = {"phase_time": 50, "phase_only": 0}
    for mapping, array in itertools.product(("spiral", "lines"), arrays):
        change = {
            "schemes.rainbow.mapping": mapping,
            "schemes.rainbow.lines": 8,
            "array.max_delay_ns": arrays[array],
        }
        pattern = leosim.design_beamformer(study.scenario("paper", change)).pattern
        study.save(f"mapping_{mapping}_{array}", pattern, pattern_figure(pattern))
        parts.append(pattern.assign(mapping=mapping, array=array.replace("_", "-")))
    table = pd.concat(parts, ignore_index=True)

    figure, axes = new_figure(2, 2, (4.2, 2.6), sharex=True, sharey="row")
    metrics = {
        "direction_error": "Direction error (UV)",
        "wanted_gain_db": "Gain where wanted (dB)",
    }
    for ax, (metric, mapping) in zip(
        axes, itertools.product(metrics, ("spiral", "lines")), strict=True
    ):
        labels = {"xlabel": "Frequency (GHz)", "ylabel": metrics[metric], "title": mapping}
        plot_means(
            ax,
            table[table.mapping == mapping],
            "freq_ghz",
            metric,
            hue="array",
            marker=None,
            **labels,
        )
    axes[-1].set_ylim(-40, 1)
    study.save("mapping_errors", table, figure)
    return table


def footprints(study: Study) -> None:
    scenario = study.scenario("paper", {"users.count": 32})
    names = {"Hopping, without squint": "hopping_delay", "Rainbow": "rainbow"}
    panels = {title: leosim.footprints(scenario, name) for title, name in names.items()}
    areas = pd.concat(
        pd.DataFrame(
            {
                "scheme": names[title],
                "freq_ghz": panel.freqs_hz / 1e9,
                "area_km2": (panel.gain_db[0] > -3).sum(axis=(1, 2))
                * np.diff(panel.axis_km)[0] ** 2,
            }
        )
        for title, panel in panels.items()
    )
    study.save("footprints", areas, footprints_figure(panels))
