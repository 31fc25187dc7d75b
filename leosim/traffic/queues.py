"""One scheme's queues: the arrays behind the queue kernels, and their upkeep."""

from collections.abc import Callable

import numpy as np

from leosim.core import queues as kernels, records
from leosim.scenario import limits
from leosim.traffic.demand import Demand

_LOG_ROWS = 200_000
_SPARE = 1.125  # The pool grows in place by this factor, so a long backlog never doubles it.


class Queues:
    """`log`, if given, is handed the LOGGED records of finished packets, a batch at a time."""

    def __init__(
        self,
        demand: Demand,
        slots: int,
        slot_s: float,
        warmup_slots: int,
        rate_memory_s: float,
        log: Callable[[np.ndarray], None] | None = None,
    ) -> None:
        count = len(demand.rate_bps)
        self.terminals = np.zeros(count, records.TERMINAL)
        for name in ("saturated", "buffer_bits", "deadline_s"):
            self.terminals[name] = getattr(demand, name)
        self.latency_counts = np.zeros((count + 1, records.BINS), np.uint32)
        self.slots = np.zeros(slots, records.SLOT)
        self._ledgers = np.zeros(1, records.LEDGER)
        self._ledger = ledger = self._ledgers[0]
        ledger["slot_s"], ledger["warmup_slots"], ledger["free"] = slot_s, warmup_slots, -1
        ledger["counted_from_s"] = warmup_slots * slot_s - records.TICK_S
        ledger["smoothing"] = -np.expm1(-slot_s / rate_memory_s)
        self._lanes = np.empty((count, 2), records.LANE)
        self._lanes[:] = -1, -1, -1
        self._pool, self._rows = np.empty(0, records.PACKET), np.empty(0, records.LOGGED)
        self._log = log
        self._arrivals = np.empty(0, records.ARRIVAL)
        self._in_view = np.empty(0, np.int64)
        self.offer(self._arrivals)

    def offer(self, arrivals: np.ndarray) -> None:
        """Take the next window's arrivals, and make room for them."""
        needed = int(self._ledger["held"]) + len(arrivals)
        limits.PACKETS_HELD.check(needed)
        if needed > len(self._pool):
            self._pool.resize(int(needed * _SPARE), refcheck=False)
        if self._log:
            if self._ledger["logged"] >= _LOG_ROWS:
                self._flush()
            if len(self._rows) < _LOG_ROWS + needed:
                self._flush()
                self._rows = np.empty(2 * (_LOG_ROWS + needed), records.LOGGED)
        self._arrivals, self._ledger["cursor"] = arrivals, 0
        self._state = (
            *(self._ledgers, self.terminals, self._lanes, self._pool),
            *(self._rows, self.latency_counts, self.slots),
        )

    def set_view(self, slot: int, users: np.ndarray, delays_s: dict[str, np.ndarray]) -> None:
        """Say who is in view now, and their delays. Those who left hand over what they hold."""
        terminals = self.terminals
        terminals["in_view"] = 0
        terminals["in_view"][users] = 1
        for name, values in delays_s.items():
            terminals[name][users] = values
        left = self._in_view[terminals["in_view"][self._in_view] == 0]
        kernels.empty(self._state, left, records.HANDED_OVER, slot)
        self._in_view = users

    def open_slot(self, slot: int, backlog_bits: np.ndarray) -> None:
        kernels.open_slot(self._state, self._arrivals, slot, self._in_view, backlog_bits)

    def close_slot(self, slot: int, blocks: np.ndarray) -> None:
        kernels.close_slot(self._state, self._arrivals, slot, self._in_view, blocks)

    def finish(self) -> None:
        """Count what is left as pending."""
        kernels.empty(self._state, self._in_view, records.PENDING, len(self.slots))
        self._flush()

    def _flush(self) -> None:
        for first in range(0, self._ledger["logged"], _LOG_ROWS):
            assert self._log
            self._log(self._rows[first : min(first + _LOG_ROWS, self._ledger["logged"])])
        self._ledger["logged"] = 0
