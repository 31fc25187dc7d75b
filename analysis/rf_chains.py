"""Throughput against the number of RF chains, with every scheme on the same hardware."""

import pandas as pd
from common import Study, main

from leosim.report import new_figure, plot_means

#: Sub-arrays that split 64 elements, with their delay lines and phase shifters, among the chains.
SPLIT = {1: (8, 8), 2: (8, 4), 4: (4, 4), 8: (4, 2)}


def rf_chains(study: Study) -> None:
    change = {
        "schemes": {name: {} for name in ("rainbow", "hopping", "adaptive")},
        "users.count": study.pick(128, 8),
    }
    parts = []
    for chains in study.pick(list(SPLIT), [1, 2]):
        for hardware, (nx, ny) in {
            "64 elements for each chain": (8, 8),
            "64 elements in all": SPLIT[chains],
        }.items():
            array = {"array.rf_chains": chains, "array.nx": nx, "array.ny": ny}
            table = study.sweep(
                f"{chains}_of_{nx}x{ny}", study.scenario("paper", change | array), {}, drops=10
            )
            parts.append(table.assign(chains=chains, hardware=hardware))
    table = pd.concat(parts)

    figure, axes = new_figure(1, 2, sharey=True)
    for ax, (hardware, rows) in zip(axes, table.groupby("hardware", sort=False), strict=True):
        plot_means(
            ax, rows, "chains", "throughput_mbps", log="x", xlabel="RF chains", title=hardware
        )
    axes[0].set_ylim(bottom=0)
    study.save("rf_chains", table, figure)


if __name__ == "__main__":
    main(rf_chains, __doc__)
