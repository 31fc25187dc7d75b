"""Finding when satellites cover a place."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from leosim.errors import LeosimError
from leosim.readers.element_set import ElementSet
from leosim.space.earth import WGS84, arc_m, dot, unit
from leosim.space.propagation import ElementsOrbit, Propagator

_COARSE_S = 60.0
#: How far a ground track can be from the nearest coarse sample, with the Earth's flattening.
_SLACK_M = 8e3 * _COARSE_S / 2 + 30e3
_LONGEST_PASS_S = 1200.0
_STATES_AT_ONCE = 500_000


class Pass(NamedTuple):
    elements: ElementSet
    start: datetime
    closest: datetime
    duration_s: float
    min_distance_km: float  #: From the place to the ground track.
    max_elevation_deg: float
    altitude_km: float


def _runs(mask: np.ndarray) -> Iterator[tuple[int, int]]:
    """The first and last index of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True)


def find_passes(
    sets: list[ElementSet], place: np.ndarray, radius_m: float, start: datetime, span_s: float
) -> tuple[list[Pass], list[ElementSet]]:
    """Return the passes that overlap the span, to the second, and the satellites that fail."""
    time_s = np.arange(-_LONGEST_PASS_S, span_s + _LONGEST_PASS_S + _COARSE_S, _COARSE_S)
    passes, failed = [], []
    batch = max(_STATES_AT_ONCE // len(time_s), 1)
    for first in range(0, len(sets), batch):
        group = sets[first : first + batch]
        position_m, _, faults = Propagator([entry.model() for entry in group], start)(time_s)
        near = (arc_m(unit(position_m), place) < radius_m + _SLACK_M) & (faults == 0)
        for row in np.flatnonzero(near.any(axis=1) | faults.any(axis=1)):
            orbit = ElementsOrbit(group[row], start)
            try:
                orbit.state_at(time_s[(faults[row] != 0) & (time_s >= 0) & (time_s <= span_s)])
                for low, high in _runs(near[row]):
                    if time_s[high] + _COARSE_S >= 0 and time_s[low] - _COARSE_S <= span_s:
                        fine_s = np.arange(time_s[low] - _COARSE_S, time_s[high] + _COARSE_S)
                        passes += _passes_in(orbit, fine_s, place, radius_m, span_s)
            except LeosimError:
                failed.append(group[row])
    return sorted(passes, key=lambda found: found.start), failed


def _passes_in(
    orbit: ElementsOrbit, time_s: np.ndarray, place: np.ndarray, radius_m: float, span_s: float
) -> list[Pass]:
    state = orbit.state_at(time_s)
    distance_m = arc_m(state.up, place)
    rise = dot(unit(state.position_m - WGS84.position_m(place)), place)
    passes = []
    for low, high in _runs((distance_m <= radius_m) & (rise > 0)):
        if time_s[high] >= 0 and time_s[low] <= span_s:
            orbit.check_survives(time_s[high])
            best = low + int(distance_m[low : high + 1].argmin())
            start, closest = (orbit.start + timedelta(seconds=time_s[at]) for at in (low, best))
            elevation_deg = np.degrees(np.arcsin(min(rise[best], 1)))
            figures = distance_m[best] / 1e3, elevation_deg, state.altitude_m[best] / 1e3
            passes.append(Pass(orbit.elements, start, closest, high - low + 1.0, *figures))
    return passes


def closest_approach(elements: ElementSet, place: np.ndarray) -> datetime:
    """When the ground track comes nearest to a place, within a day either side of the epoch."""
    orbit = ElementsOrbit(elements, elements.epoch)
    orbit.state_at(0.0)
    time_s = np.arange(-86_400, 86_400 + _COARSE_S, _COARSE_S)
    position_m, _, faults = (part[0] for part in orbit.propagate(time_s))
    distance_m = np.where(faults == 0, arc_m(unit(position_m), place), np.inf)
    best = (np.inf, 0.0)
    for when_s in time_s[distance_m < distance_m.min() + _SLACK_M]:
        with suppress(LeosimError):  # It decays during this approach.
            for reach_s in (_COARSE_S, 1.0, 1 / 60):
                fine_s = when_s + np.linspace(-reach_s, reach_s, 121)
                fine_m = arc_m(orbit.state_at(fine_s).up, place)
                when_s = fine_s[fine_m.argmin()]
            best = min(best, (fine_m.min(), when_s))
    return elements.epoch + timedelta(seconds=best[1])
