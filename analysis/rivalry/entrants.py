"""The schemes, and the settings that each may choose among.

Settings hold keys of the scheme and, with a dot in them, keys of the scenario.
"""

from typing import NamedTuple

from common import SCHEMES

import leosim
from rivalry.cases import Case, Settings

SLOTS_MS = 1.0, 0.5, 0.25
#: NR's slot at 120 kHz. Only a beam that makes users wait their turn has much use for it.
SHORTEST_SLOT_MS = 0.125
MARGINS_DB = 1, 2, 3, 4.5, 6
BLOCK_ERROR_TARGETS = 0.1, 0.01
#: Keeps users in the side lobes silent.
ADMISSION: Settings = {"admit_within_db": 10}
#: Under a shell, a fixed rainbow starts with the first.
SPANS_KM = 900, 650, 1300
#: A slot is not tried if more of them than this fit in the latency target.
MOST_SLOTS_IN_TARGET = 200

RIVALS = "hopping_strong", "hopping_free", "wide"
RAINBOW = SCHEMES["rainbow"] | {"beam": "rainbow", "time.slot_ms": 1.0}
HOPPING = SCHEMES["hopping_strong"] | {"beam": "hopping"}


class Entrant(NamedTuple):
    start: Settings
    changes: list[Settings]  #: Each is tried in turn, on the best settings so far.


def _each(key: str, values: tuple[object, ...]) -> list[Settings]:
    return [{key: value} for value in values]


def _slots(case: Case, *lengths_ms: float) -> list[Settings]:
    least_ms = case.latency_ms / MOST_SLOTS_IN_TARGET
    return [{"time.slot_ms": length} for length in lengths_ms if length >= least_ms]


def _under_shell(case: Case) -> dict[str, Entrant]:
    """A shorter list. Free hopping stands for all rivals: it can point at a user, or widen."""
    links = _each("link.margin_db", (1, 4.5)) + _each("link.target_block_errors", (0.1,))
    links += _each("mitigation", ("measured",))
    admitting = [*links, ADMISSION]
    fixed = RAINBOW | {"span_km": SPANS_KM[0]}
    hopping = HOPPING | {"targets": "free", "time.slot_ms": case.hopping_slot_ms}
    return {
        "rainbow": Entrant(fixed, _each("span_km", SPANS_KM) + admitting),
        "rainbow_fitted": Entrant(RAINBOW | {"mapping": "served"}, admitting),
        "hopping_free": Entrant(hopping, [*admitting, {"max_width": 1}, *_slots(case, 0.5, 0.25)]),
        "digital": Entrant(RAINBOW | {"beam": "digital"}, links),
    }


def entrants(case: Case) -> dict[str, Entrant]:
    scenario = leosim.load_scenario(case.scenario, case.changes)
    if scenario.orbit.kind == "constellation":
        return _under_shell(case)

    links: list[Settings] = []
    loops: list[Settings] = []
    if scenario.link.rate_model != "shannon":
        margins_db = tuple(db for db in MARGINS_DB if db != scenario.link.margin_db)
        links = _each("link.margin_db", margins_db)
        loops = _each("link.target_block_errors", BLOCK_ERROR_TARGETS)
    shared = links + _slots(case, *SLOTS_MS) + loops
    admitting = [*shared, ADMISSION]

    mappings = [{"beam": "rainbow", "mapping": name} for name in ("served", "density")]
    hopping = HOPPING | {"time.slot_ms": case.hopping_slot_ms}
    hops = [*admitting, *_slots(case, SHORTEST_SLOT_MS), {"max_revisit_ms": case.latency_ms / 2}]
    found = {
        "rainbow": Entrant(RAINBOW, _each("lines", case.lines) + admitting),
        "rainbow_fitted": Entrant(RAINBOW | {"beam": "adaptive"}, mappings + admitting),
        "hopping_strong": Entrant(hopping, hops),
        "hopping_free": Entrant(hopping | {"targets": "free"}, [*hops, {"max_width": 1}]),
        "wide": Entrant(RAINBOW | {"beam": "wide"}, shared),
        "digital": Entrant(RAINBOW | {"beam": "digital"}, shared),
    }
    if case.with_grid:  # Its many beams make short slots dear to simulate.
        found["grid"] = Entrant(RAINBOW | {"beam": "grid"}, _each("colors", (1, 4)) + links + loops)
    return found
