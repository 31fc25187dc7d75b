"""Packet traces: a time and a size on each row, and perhaps who sent it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from leosim.errors import LeosimError, suggest
from leosim.readers.headers import Column
from leosim.readers.table import Table, read_table
from leosim.readers.text import parse_time, read_text

MAX_PACKET_BYTES = 100_000_000
_EPOCH_LIKE_S = 1e8  # Times past this (three years) are a clock's reading, not offsets.
_SECONDS = dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0)
_COLUMNS = {
    "time": Column(
        (
            *("time", "timestamp", "arrival", "arrivaltime", "t", "ts"),
            *("frametimerelative", "frametimeepoch"),
        ),
        _SECONDS | {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "usec": 1e-6, "ns": 1e-9},
        required=True,
    ),
    "size": Column(
        ("size", "bytes", "length", "len", "framelen"),
        {"bytes": 1.0, "byte": 1.0, "b": 1.0, "bits": 1 / 8, "bit": 1 / 8},
        required=True,
    ),
    "user": Column(
        ("user", "terminal", "ue", "source", "src", "ipsrc", "sender", "site", "name"),
        dict.fromkeys(("id", "name", "ip", "address"), 1.0),
        is_text=True,
        resembles="user|terminal|node|device|client|host|flow|station|^id$",
    ),
}


@dataclass(frozen=True, eq=False)
class Trace:
    """Packets in order of time."""

    time_s: np.ndarray
    bytes: np.ndarray
    senders: np.ndarray | None  #: Each packet's label in the user column, if there is one.


def read_trace(
    path: Path,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    source: str | None = None,
) -> Trace:
    """Read a trace. With `source`, keep that sender's packets only, and forget who sent them."""
    fix = 'Add a header such as time_s,bytes, or set traffic.columns = ["time_s", "bytes"].'
    table = read_table(path, read_text(path, encoding), _COLUMNS, columns, fix)
    time_s = _times(table)
    size = np.ceil(table.numbers("size", 1, MAX_PACKET_BYTES, whole=True)).astype(np.int32)
    rows, senders = np.argsort(time_s, kind="stable"), None
    if source is not None and "user" not in table.found:
        raise LeosimError(f"{path}: there is no user or Source column. Remove traffic.source.")
    if "user" in table.found:
        senders = np.array(table.text("user"), object)
        if source is not None:
            rows = rows[senders[rows] == source]
            if not len(rows):
                hint = suggest(source, sorted(set(senders))[:50])
                raise LeosimError(f"{path}: no packet comes from '{source}'. {hint}")
        elif (senders == "").any():
            raise table.error(int((senders == "").argmax()), "the user is missing. Fill it in")
    senders = senders[rows] if senders is not None and source is None else None
    return Trace(time_s[rows], size[rows], senders)


def _times(table: Table) -> np.ndarray:
    """Seconds from the run's start. Dates and clock times count from the first packet."""
    cells = table.text("time")
    if ":" not in cells[0]:
        time_s = table.numbers("time", 0)
        if time_s.max() > 1e10:
            message = "this time is too large for seconds. Name its unit, as in time_ms or time_ns"
            raise table.error(int(time_s.argmax()), message)
        return time_s - time_s.min() if time_s.min() > _EPOCH_LIKE_S else time_s
    clock_only = bool(re.match(r"\d\d?:", cells[0]))
    times = []
    for row, cell in enumerate(cells):
        try:
            times.append(parse_time(_dated(cell) if clock_only else cell))
        except LeosimError:
            message = f"time '{cell}' is not seconds, HH:MM:SS or ISO 8601. Export seconds instead"
            raise table.error(row, message) from None
    time_s = np.array([(time - times[0]).total_seconds() for time in times])
    if clock_only:
        time_s = np.unwrap(time_s, period=86_400)  # Past midnight.
    return time_s - time_s.min()


def _dated(clock: str) -> str:
    """H:MM:SS or MM:SS.F on some day. A bare 12:30 could be either, so it is left to be refused."""
    if clock.count(":") == 1 and not re.search("[.,]", clock):
        return clock
    return "2000-01-01T" + "00:" * (clock.count(":") == 1) + "0" * (clock.find(":") == 1) + clock
