"""How much of the rainbow's gain over hopping survives cheap hardware, one flaw at a time."""

from typing import Any

import pandas as pd
from common import Study, main

import leosim
from leosim.report import new_figure, plot_means

FLAWS: dict[str, tuple[str, list[float]]] = {
    "phase_bits": ("Phase shifter bits", [1, 2, 3, 4, 6]),
    "delay_step_ps": ("Delay step (ps)", [0, 250, 500, 1000, 2000]),
    "max_delay_ns": ("Delay range (ns)", [0, 2, 5, 10, 20, 35, 50]),
    "phase_error_deg": ("Phase error (degrees rms)", [0, 10, 20, 30, 45]),
    "delay_error_ps": ("Delay error (ps rms)", [0, 2, 5, 10, 15]),
    "loss_db_per_ns": ("Insertion loss (dB/ns)", [0, 0.1, 0.3, 0.6, 1, 2]),
}
#: Every flaw at once.
BUILDS: dict[str, dict[str, Any]] = {
    "ideal": {},
    "modest": dict(zip(FLAWS, (4, 100, 20, 5, 1, 0.1), strict=True)),
    "cheap": dict(zip(FLAWS, (3, 500, 5, 10, 2, 0.5), strict=True)),
}


def cheap_hardware(study: Study) -> None:
    change = {
        "schemes": {name: {} for name in ("rainbow", "hopping", "adaptive")},
        "users.count": study.pick(64, 8),
    }
    scenario, drops = study.scenario("paper", change), study.pick(12, 1)
    figure, axes = new_figure(2, 3, (3.5, 2.7), sharey=True)
    parts = []
    for ax, (key, (label, values)) in zip(axes, FLAWS.items(), strict=True):
        table = study.sweep(key, scenario, {f"array.{key}": study.pick(values, values[1:2])}, drops)
        parts.append(table.assign(flaw=key, value=table.pop(f"array.{key}")))
        plot_means(ax, parts[-1], "value", "throughput_mbps", xlabel=label)
    axes[0].set_ylim(bottom=0)
    study.save("cheap_hardware", pd.concat(parts), figure)

    gains = {}
    for name, array in BUILDS.items():
        built = leosim.load_scenario(
            scenario, {f"array.{key}": value for key, value in array.items()}
        )
        rates = study.sweep(name, built, {}, drops).pivot(
            index="replication", columns="scheme", values="throughput_mbps"
        )
        gains[name] = rates.drop(columns="hopping").sub(rates.hopping, axis=0)
    surviving = pd.concat(
        {name: gain / gains["ideal"] for name, gain in gains.items()}, names=["build"]
    )
    table = surviving.stack().rename("share").reset_index()
    study.save("surviving_gain", leosim.means(table, ["build", "scheme"], "share"))


if __name__ == "__main__":
    main(cheap_hardware, __doc__)
