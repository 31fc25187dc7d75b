"""The assumptions under which the schemes meet."""

from typing import Any, NamedTuple

Settings = dict[str, Any]


class Case(NamedTuple):
    changes: Settings
    scenario: str = "demo"
    latency_ms: float = 20.0
    guess_mbps: float = 2000.0  #: Where the first search starts.
    lines: tuple[int, ...] = (5, 6, 9, 11)  #: For a fixed rainbow to try, beside its default.
    hopping_slot_ms: float = 0.25  #: Where hopping's tuning starts.
    with_grid: bool = False
    longest_ms: float = 500  #: Of a run's measured part.
    tolerance: float = 0.05  #: Of a search, and the least gain for which a setting is changed.


def _one(changes: Settings, **more: Any) -> Case:
    """The demo's 64 uniform users, on subcarriers of 10 MHz, with one assumption changed."""
    return Case({"band.subcarriers": 140} | changes, **more)


_CONTIGUOUS = {"link.access": "contiguous"}
_REAL = _CONTIGUOUS | {"link.rate_model": "dvb_rcs2", "users.max_bandwidth_mhz": 50}
_REQUESTED = {"link.grants": "requested"}
_SHELL = {
    "orbit": {
        "kind": "constellation",
        "altitude_km": None,
        "shells": [{"satellites": 1584, "planes": 72, "altitude_km": 550, "inclination_deg": 53}],
    },
    "users.center_lat_deg": 45,
}
_VSAT = Case({}, "ku_vsat", guess_mbps=500)
_HANDHELD = Case({}, "nr_handheld", 100.0, guess_mbps=4, lines=(9, 16, 20), hopping_slot_ms=1.0)


def _under_shell(case: Case, guess_mbps: float) -> Case:
    """Runs with several satellites are dear, so they are short and the search is coarse."""
    return case._replace(
        changes=_SHELL, guess_mbps=guess_mbps, hopping_slot_ms=1.0, tolerance=0.1, longest_ms=250
    )


BASELINE = "Baseline"
ASSUMPTIONS = {
    BASELINE: _one({}, with_grid=True),
    "Terminals of 33 dBm": _one({"users.power_dbm": 33}, guess_mbps=5000),
    "DVB-RCS2": _one({"link.rate_model": "dvb_rcs2"}, guess_mbps=700),
    "One carrier": _one(_CONTIGUOUS),
    "One carrier of at most 50 MHz": _one(_CONTIGUOUS | {"users.max_bandwidth_mhz": 50}),
    "Requested grants": _one(_REQUESTED),
    "Requests only in a beam": _one(_REQUESTED | {"link.requests": "in_beam"}),
    "Positions off by 10 km, attitude by 1°": _one(
        {"knowledge.position_error_km": 10, "knowledge.attitude_error_deg": 1}
    ),
    "Knowledge 1 s old": _one({"knowledge.age_ms": 1000}),
    "Flat fading": _one({"channel.coherence_mhz": float("inf")}),
    "Suburban, some paths blocked": _one({"channel.environment": "suburban_rural"}, guess_mbps=300),
    "Three clusters": _one({"users.layout": "clusters"}),
    "8 users": _one({"users.count": 8}, guess_mbps=700),
}
SYSTEMS = {
    "RCS2 carriers of 50 MHz": _one(_REAL, guess_mbps=700),
    "The same, three clusters": _one(_REAL | {"users.layout": "clusters"}),
    "The same, 8 users": _one(_REAL | {"users.count": 8}, guess_mbps=250),
    "Ku VSATs, one satellite": _VSAT,
    "Ku VSATs, shell": _under_shell(_VSAT, guess_mbps=1500),
    "Handhelds, one satellite": _HANDHELD,
    "Handhelds, shell": _under_shell(_HANDHELD, guess_mbps=8),
}
CASES = ASSUMPTIONS | SYSTEMS


class Untuned(NamedTuple):
    """The default rainbow, in 1 ms slots, against max-weight hopping alone."""

    case: Case
    hopping_slot_ms: float


UNTUNED = {
    "1 ms": Untuned(_one({}), 1.0),
    "0.25 ms": Untuned(_one({}), 0.25),
    "0.25 ms, 1,024 subcarriers": Untuned(_one({"band.subcarriers": 1024}), 0.25),
    "0.25 ms, 33 dBm": Untuned(ASSUMPTIONS["Terminals of 33 dBm"], 0.25),
    "1 ms, DVB-RCS2": Untuned(ASSUMPTIONS["DVB-RCS2"], 1.0),
}
