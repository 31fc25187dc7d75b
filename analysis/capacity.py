"""The highest load that each scheme carries with p99 latency ≤ 20 ms and loss ≤ 0.1%."""

import itertools

import pandas as pd
from common import FIXED, Study, main

import leosim
from leosim.report import new_figure, plot_means


def search(scenario: leosim.Scenario, tolerance: float) -> pd.DataFrame:
    found = leosim.find_capacity(
        scenario, latency_ms=20, percentile=99, max_loss=1e-3, tolerance=tolerance
    )
    return found.assign(
        users=scenario.users.count, layout=scenario.users.layout, seed=scenario.seed
    )


def capacity(study: Study) -> None:
    base = {
        "schemes": FIXED,
        "time.slots": study.pick(800, 200),
        "time.warmup_slots": study.pick(200, 0),
    }
    cases = [
        (
            study.scenario(
                "demo",
                base | {"users.count": users, "traffic.rate_mbps": 1000 / users, "seed": seed},
            ),
            study.pick(0.03, 1.0),
        )
        for users, seed in itertools.product(
            study.pick([4, 16, 64, 256], [4]), range(1, study.pick(7, 3))
        )
    ]
    table = study.each(search, cases)
    figure, (ax,) = new_figure(size=(5.6, 3.6))
    plot_means(
        ax, table, "users", "capacity_mbps", log="x", xlabel="Users", ylabel="Capacity (Mbit/s)"
    )
    ax.set_ylim(bottom=0)
    study.save("capacity", table, figure)


if __name__ == "__main__":
    main(capacity, __doc__)
