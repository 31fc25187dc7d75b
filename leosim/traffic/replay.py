"""The traffic source that plays a packet trace."""

import numpy as np

from leosim.errors import warn
from leosim.readers.traces import read_trace
from leosim.registry import register_traffic
from leosim.scenario import limits
from leosim.traffic.sources import Arrivals, TrafficContext, ranges


@register_traffic("trace")
class Replay:
    """With a user column, each packet goes to its user. Without, every user plays the trace."""

    def __init__(self, context: TrafficContext) -> None:
        settings, count = context.settings, len(context.names)
        assert settings.file is not None
        trace = read_trace(settings.file, settings.columns, settings.encoding, settings.source)
        self._time_s, self._bytes, self._repeat = trace.time_s, trace.bytes, settings.repeat
        gap_s = np.ptp(trace.time_s) / max(len(trace.time_s) - 1, 1)
        self._period_s = trace.time_s[-1] + (gap_s or 1.0)
        self._users = None if trace.senders is None else _match(trace.senders, context)
        self._offsets_s = np.zeros(count if self._users is None else 1)
        if settings.stagger:
            self._offsets_s = context.rng.uniform(0, self._period_s, len(self._offsets_s))
        elif not settings.repeat and (late := int((trace.time_s >= context.duration_s).sum())):
            warn(
                f"{settings.file}: {late:,} of {len(trace.time_s):,} packets come after the run's "
                f"end. To play them all, set time.duration_s = {np.floor(trace.time_s[-1]) + 1:g}."
            )
        bits = 8.0 * trace.bytes
        totals = (
            np.full(count, bits.sum())
            if self._users is None
            else np.bincount(self._users, bits, count)
        )
        span_s = self._period_s if settings.repeat else max(self._period_s, context.duration_s)
        #: Each user's mean rate, and all users' packets per second.
        self.rate_bps = totals / span_s
        self.packets_per_s = len(bits) * len(self._offsets_s) / span_s

    def _played_by(self, time_s: float) -> np.ndarray:
        rounds, within_s = np.divmod(time_s + self._offsets_s, self._period_s)
        return rounds.astype(int) * len(self._time_s) + np.searchsorted(self._time_s, within_s)

    def __call__(self, start_s: float, stop_s: float) -> Arrivals:
        first, stop = self._played_by(start_s), self._played_by(stop_s)
        if not self._repeat:
            end = self._played_by(0.0) + len(self._time_s)
            first, stop = np.minimum(first, end), np.minimum(stop, end)
        fix = "Use fewer users or a lighter trace."
        limits.check("the packets in one burst", (stop - first).sum(), limits.PACKETS_HELD, 32, fix)
        players, numbers = ranges(first, stop)
        rounds, rows = np.divmod(numbers, len(self._time_s))
        time_s = self._time_s[rows] + rounds * self._period_s - self._offsets_s[players]
        return Arrivals(
            time_s, players if self._users is None else self._users[rows], self._bytes[rows]
        )


def _match(senders: np.ndarray, context: TrafficContext) -> np.ndarray:
    """Match labels to users by name, or else by number, or else in order of first appearance."""
    labels, count = list(dict.fromkeys(senders)), len(context.names)
    by_name = {name.casefold(): user for user, name in enumerate(context.names)}
    named = [label for label in labels if label.casefold() in by_name]
    if len(named) == len(labels):
        users = {label: by_name[label.casefold()] for label in labels}
    elif all(label.isdecimal() and int(label) < count for label in labels):
        users = {label: int(label) for label in labels}
    else:
        users = {label: at % count for at, label in enumerate(labels)}
        if len(labels) > count:
            warn(
                f"{context.settings.file}: {len(labels)} senders share {count} users. Set "
                f"users.count = {len(labels)} to give each its own, or traffic.source to keep one."
            )
        elif named or all(label.isdecimal() for label in labels):
            odd = next(
                x for x in labels if x not in named and not (x.isdecimal() and int(x) < count)
            )
            warn(
                f"{context.settings.file}: '{odd}' is no user's name, nor a number from 0 to "
                f"{count - 1}, so all senders go to users in order of first appearance."
            )
    return np.array([users[label] for label in senders])
