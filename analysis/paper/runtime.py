"""Algorithm 1: its run time against M and N, and its convergence."""

import itertools
import time

import numpy as np
import pandas as pd
from common import Study

import leosim
from leosim.report import new_figure, plot_means


def design(tones: int, side: int, mapping: str = "lines") -> leosim.RainbowDesign:
    t, radius = (np.arange(tones) + 0.5) / tones, 0.693
    spiral = radius * np.sqrt(t) * np.exp(6j * np.pi * np.sqrt(t))
    path = spiral if mapping == "spiral" else radius * (2 * (8 * t % 1) - 1 + 1j * (2 * t - 1))
    return leosim.design_rainbow(14e9 + 1.4e9 * (t - 0.5), 14e9, path.real, path.imag, (side, side))


def runtime(study: Study) -> pd.DataFrame:
    design(64, 2)  # Compile first.
    sizes = (
        study.pick([256, 512, 1024, 2048, 4096], [256, 1024]),
        study.pick([4, 8, 12, 16], [4, 8]),
    )
    rows = []
    for repeat, tones, side in itertools.product(range(study.pick(10, 2)), *sizes):
        start = time.perf_counter()
        iterations = len(design(tones, side).history)
        rows.append(
            (repeat, tones, side**2, f"N = {side**2}", iterations, time.perf_counter() - start)
        )
    table = pd.DataFrame(
        rows, columns=["replication", "subcarriers", "elements", "array", "iterations", "seconds"]
    )
    figure, (ax,) = new_figure(size=(5, 3.2))
    plot_means(
        ax,
        table,
        "subcarriers",
        "seconds",
        hue="array",
        log="xy",
        xlabel="Subcarriers",
        ylabel="Run time (s)",
    )
    study.save("design_runtime", table, figure)
    return table


def convergence(study: Study) -> pd.DataFrame:
    rows = [
        (mapping, iteration, fit)
        for mapping in ("spiral", "lines")
        for iteration, fit in enumerate(design(1024, 8, mapping).history, 1)
    ]
    table = pd.DataFrame(rows, columns=["mapping", "iteration", "fit"])
    figure, (ax,) = new_figure(size=(5, 3))
    plot_means(
        ax, table, "iteration", "fit", hue="mapping", xlabel="Iteration", ylabel="Fit, F / (M N)"
    )
    study.save("design_convergence", table, figure)
    return table
