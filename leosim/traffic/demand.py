"""All classes' traffic, merged into one stream of packets in order of time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leosim.core.records import ARRIVAL, TICK_S
from leosim.errors import LeosimError
from leosim.readers.traces import MAX_PACKET_BYTES
from leosim.registry import SOURCES
from leosim.scenario import Scenario, limits
from leosim.scenario.sections import Traffic
from leosim.scenario.streams import Stream, generator
from leosim.traffic.replay import Pool, Replay
from leosim.traffic.sources import Source, TrafficContext

_WINDOW_SLOTS = 128
_WINDOW_PACKETS = 250_000


class _Group(NamedTuple):
    """The users that share a source: one class's, in the region or in the guard ring."""

    stream: Stream
    user_class: int
    traffic: Traffic
    members: np.ndarray


class Demand:
    """What the users offer. Every call of `windows` yields the same packets.

    The users after the first `measured` are the guard ring. They have sources of their own and no
    say in the length of a window, so the others' packets are the same without them.
    """

    def __init__(
        self,
        scenario: Scenario,
        names: np.ndarray,
        classes: np.ndarray,
        rate_bps: np.ndarray,
        duration_s: float,
        measured: int,
    ) -> None:
        self._seed, self._slot_s = scenario.seed, scenario.time.slot_ms / 1e3
        self._names, self._duration_s = names, duration_s
        in_region = np.arange(len(names)) < measured
        self._groups = [
            _Group(stream, index, traffic, members)
            for stream, part in ((Stream.TRAFFIC, in_region), (Stream.GUARD_TRAFFIC, ~in_region))
            for index, traffic in enumerate(scenario.traffic_by_place().values())
            if len(members := np.flatnonzero(part & (classes == index)))
        ]
        # Read once; they keep no state as they play.
        self._replays: dict[tuple[Stream, int], Replay] = {}
        self.rate_bps = rate_bps.copy()
        self.saturated = np.zeros(len(names), bool)
        self.buffer_bits, self.deadline_s = np.empty((2, len(names)))
        packets_per_s = {Stream.TRAFFIC: 0.0, Stream.GUARD_TRAFFIC: 0.0}
        for group in self._groups:
            stream, index, traffic, members = group
            self.saturated[members] = traffic.kind == "full_buffer"
            self.buffer_bits[members] = 8 * (traffic.buffer_bytes or np.inf)
            self.deadline_s[members] = (traffic.deadline_ms or np.inf) / 1e3
            if traffic.kind == "trace":
                self._replays[stream, index] = replay = self._replay(group)
                self.rate_bps[members] = replay.rate_bps
                packets_per_s[stream] += replay.packets_per_s
            elif traffic.kind != "full_buffer":
                packets_per_s[stream] += self._context(group).packets_per_s.sum()
        self.packets_per_s = sum(packets_per_s.values())
        limits.PACKETS_PER_SLOT.check(self.packets_per_s * self._slot_s)
        per_slot = packets_per_s[Stream.TRAFFIC] * self._slot_s
        self.window_slots = int(np.clip(_WINDOW_PACKETS / max(per_slot, 1), 1, _WINDOW_SLOTS))
        limits.PACKETS_HELD.check(self.packets_per_s * self._slot_s * self.window_slots)

    @property
    def offered_bps(self) -> np.ndarray:
        """Each user's mean rate; inf for a full buffer."""
        return np.where(self.saturated, np.inf, self.rate_bps)

    def _context(self, group: _Group) -> TrafficContext:
        rng, members = generator(self._seed, group.stream, group.user_class), group.members
        return TrafficContext(
            group.traffic, self._names[members], self.rate_bps[members], self._duration_s, rng
        )

    def _replay(self, group: _Group) -> Replay:
        if of_region := self._replays.get((Stream.TRAFFIC, group.user_class)):
            return of_region.echoed_by(self._context(group))
        file = group.stream, "trace", group.traffic.file
        peers = [g for g in self._groups if (g.stream, g.traffic.kind, g.traffic.file) == file]
        pool = np.sort(np.concatenate([peer.members for peer in peers]))
        alike = [peer.members for peer in peers if _selection(peer) == _selection(group)]
        return Replay(
            self._context(group),
            Pool(
                names=self._names[pool],
                is_mine=np.isin(pool, group.members),
                read_alike=np.flatnonzero(np.isin(pool, np.concatenate(alike))),
            ),
        )

    def windows(self) -> Iterator[np.ndarray]:
        """Yield the ARRIVAL records of each `window_slots` slots in turn, without end."""
        sources = [
            self._replays.get((group.stream, group.user_class))
            or SOURCES.entries[group.traffic.kind](self._context(group))
            for group in self._groups
        ]
        start_s, slot = 0.0, 0
        while True:
            slot += self.window_slots
            stop_s = slot * self._slot_s - TICK_S
            parts = [
                _records(source, start_s, stop_s, group.members, group.traffic.kind)
                for source, group in zip(sources, self._groups, strict=True)
            ]
            merged = parts[0] if len(parts) == 1 else np.concatenate(parts)
            time_s = merged["time_s"]
            in_order = (time_s[1:] >= time_s[:-1]).all()
            yield merged if in_order else merged.take(np.argsort(time_s, kind="stable"))
            start_s = stop_s


def _selection(group: _Group) -> tuple[object, ...]:
    """The keys that choose which of a trace file's packets are read."""
    return group.traffic.sheet, group.traffic.direction, group.traffic.source


def _records(
    source: Source, start_s: float, stop_s: float, members: np.ndarray, kind: str
) -> np.ndarray:
    time_s, user, size = map(np.asarray, source(start_s, stop_s))

    def require(holds: object, rule: str) -> None:
        if not holds:
            raise LeosimError(f"The traffic source '{kind}' must return {rule}.")

    is_flat = time_s.ndim == 1 and user.ndim <= 1 and size.ndim <= 1
    require(is_flat and {user.size, size.size} <= {1, time_s.size}, "flat arrays of one length")
    records = np.empty(len(time_s), ARRIVAL)
    if not len(records):
        return records
    require(
        time_s.min() >= start_s - 1e-9 and time_s.max() <= stop_s + 1e-9, "times inside the window"
    )
    require(
        user.dtype.kind in "iu" and user.min() >= 0 and user.max() < len(members),
        f"users from 0 to {len(members) - 1}, as whole numbers",
    )
    require(
        size.min() >= 1 and size.max() <= MAX_PACKET_BYTES, f"sizes from 1 to {MAX_PACKET_BYTES:,}"
    )
    records["time_s"] = np.clip(time_s, start_s, np.nextafter(stop_s, 0))
    records["user"], records["bytes"] = members[user], size
    return records
