"""Six allocation schemes against the Rician factor, with five users and eight subcarriers."""

import numpy as np
import pandas as pd
from common import Study

import leosim
from leosim.report import new_figure, plot_means

USERS, TONES = 5, 8
FACTORS_DB = (0, 5, 10, 15, 20, 25, 30)
BOUND = "perfect knowledge"
#: These five see the mean channel only.
SCHEMES = {
    "optimal": ("optimal", "water_filling"),
    "JSPA, water-filling": ("jspa", "water_filling"),
    "JSPA, equal power": ("jspa", "equal"),
    "MaxCH, water-filling": ("max_channel", "water_filling"),
    "MaxCH, equal power": ("max_channel", "equal"),
}


def realisations(
    study: Study, factors_db: tuple[int, ...], lines: int | None = None
) -> pd.DataFrame:
    """A realisation is a drop of users and its fading. Returns a row for each, κ and scheme."""
    count, rng = study.pick(10_000, 20), np.random.default_rng(1)
    everyone = {
        "users.count": USERS * count,
        "band.subcarriers": TONES,
        "schemes.rainbow.lines": lines,
    }
    seen, rows = leosim.snapshot(leosim.load_scenario("paper", everyone), "rainbow"), []
    budgets_w = seen.power_w[:USERS]
    for realisation, mean in enumerate(seen.snr_per_watt.reshape(count, USERS, TONES)):
        order, scatter = rng.permutation(TONES), rng.normal(size=(USERS, TONES, 2)) @ [1, 1j]
        grants = {
            name: leosim.allocate(mean, budgets_w, order, method=method, power=power)  # type: ignore[arg-type]
            for name, (method, power) in SCHEMES.items()
        }
        for factor_db in factors_db:
            factor = 10 ** (factor_db / 10)
            faded = mean * np.abs(np.sqrt(factor) + scatter / np.sqrt(2)) ** 2 / (factor + 1)
            for name, grant in (
                {BOUND: leosim.allocate(faded, budgets_w, method="optimal")} | grants
            ).items():
                rows.append(
                    (
                        realisation,
                        factor_db,
                        name,
                        leosim.sum_rate(faded, grant) * seen.spacing_hz / 1e6,
                    )
                )
    return pd.DataFrame(rows, columns=["replication", "rician_k_db", "scheme", "throughput_mbps"])


def against_lines(study: Study) -> dict[int, pd.DataFrame]:
    """The paper does not say how it maps so few subcarriers. The default is three lines."""
    return {lines: realisations(study, (30,), lines) for lines in (1, 5, 8)}


def against_rician_factor(study: Study) -> pd.DataFrame:
    table = realisations(study, FACTORS_DB)
    # The schemes differ by less than the drops do, so show each against the bound as well.
    bound = table[table.scheme == BOUND].set_index(["replication", "rician_k_db"]).throughput_mbps
    short = (
        table.join(bound.rename("bound"), on=["replication", "rician_k_db"]).bound
        - table.throughput_mbps
    )
    table["below_bound_percent"] = (
        100 * short / table.rician_k_db.map(bound.groupby("rician_k_db").mean())
    )

    figure, (rate, gap) = new_figure(1, 2, (4.4, 3.3))
    plot_means(rate, table, "rician_k_db", "throughput_mbps", xlabel="Rician factor (dB)")
    plot_means(
        gap,
        table,
        "rician_k_db",
        "below_bound_percent",
        xlabel="Rician factor (dB)",
        ylabel="Below the bound (%)",
    )
    metrics = "throughput_mbps", "below_bound_percent"
    means = [
        leosim.means(table, ["rician_k_db", "scheme"], metric).assign(metric=metric)
        for metric in metrics
    ]
    study.save("allocation", pd.concat(means), figure)
    return table
