"""Beamformers as CSV: one row for each element of each RF chain."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from leosim.errors import LeosimError
from leosim.readers.headers import Column
from leosim.readers.table import read_table
from leosim.readers.text import read_text

_COLUMNS = {
    "chain": Column(("chain",)),
    "ix": Column(("ix",), required=True),
    "iy": Column(("iy",), required=True),
    "delay": Column(("delay",), {"ns": 1.0, "ps": 1e-3, "s": 1e9}, required=True),
    "phase": Column(("phase",), {"deg": 1.0, "rad": 180 / np.pi}, required=True, is_small=True),
}


def read_beamformer(
    path: Path, chains: int, shape: tuple[int, int], max_delay_ns: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the delays in seconds and the phases in radians, each (chains, nx, ny)."""
    fix = "Write the header chain,ix,iy,delay_ns,phase_deg, as `leosim design` does."
    table = read_table(path, read_text(path), _COLUMNS, None, fix)
    index = tuple(
        np.nan_to_num(table.numbers(name, 0, 1e4, whole=True)).astype(int)
        for name in ("chain", "ix", "iy")
    )
    size = tuple(int(axis.max()) + 1 for axis in index)
    if size != (chains, *shape):
        raise LeosimError(
            f"{path}: the file is for {size[0]} chain(s) of {size[1]} × {size[2]} elements, the "
            f"scheme has {chains} of {shape[0]} × {shape[1]}. Set rf_chains, array.nx and "
            "array.ny to match, or design it again."
        )
    counts = np.zeros(size, int)
    np.add.at(counts, index, 1)
    if (counts != 1).any():
        chain, ix, iy = np.argwhere(counts != 1)[0]
        raise LeosimError(
            f"{path}: chain {chain}, element ({ix}, {iy}) has {counts[chain, ix, iy]} rows. "
            "Give each element exactly one."
        )
    delays_ns = table.numbers("delay", 0)
    if delays_ns.max() > max_delay_ns * (1 + 1e-9):
        message = f"the delay exceeds array.max_delay_ns. Raise that to {delays_ns.max():g}"
        raise table.error(int(delays_ns.argmax()), message)
    delays_s, phases_rad = np.empty(size), np.empty(size)
    delays_s[index], phases_rad[index] = delays_ns / 1e9, np.radians(table.numbers("phase"))
    return delays_s, phases_rad


def format_beamformer(delays_s: Sequence[np.ndarray], phases_rad: Sequence[np.ndarray]) -> str:
    delays_ns, phases_deg = np.array(delays_s) * 1e9, np.degrees(phases_rad)
    rows = (
        f"{at[0]},{at[1]},{at[2]},{delays_ns[at]:.9f},{phases_deg[at]:.9f}\n"
        for at in np.ndindex(delays_ns.shape)
    )
    return "chain,ix,iy,delay_ns,phase_deg\n" + "".join(rows)
