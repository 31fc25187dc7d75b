"""How the ground looks from the satellite."""

from typing import NamedTuple

import numpy as np

from leosim.constants import EARTH_RADIUS_M
from leosim.space.earth import Earth, dot
from leosim.space.orbits import State
from leosim.space.users import Users


class Look(NamedTuple):
    """For each point: direction cosines along the track (u) and to its left (v), and more."""

    u: np.ndarray
    v: np.ndarray
    range_m: np.ndarray
    sin_elevation: np.ndarray


def look(state: State, positions_m: np.ndarray, normals: np.ndarray) -> Look:
    offsets_m = positions_m - state.position_m
    range_m = np.sqrt(dot(offsets_m, offsets_m))
    left = np.cross(state.up, state.along)
    u, v, down = (dot(offsets_m, axis) / range_m for axis in (state.along, left, normals))
    return Look(u, v, range_m, -down)


class View:
    """The users as one satellite sees them."""

    def __init__(self, users: Users, earth: Earth, coverage_m: float) -> None:
        self.earth = earth
        self._normals = users.normals
        self._positions_m = earth.position_m(users.normals, users.height_m)
        self._least_cosine = np.cos(coverage_m / EARTH_RADIUS_M) - 1e-15

    def look(self, state: State) -> Look:
        return look(state, self._positions_m, self._normals)

    def covers(self, state: State) -> np.ndarray:
        """Who is within the coverage radius and above the horizon: (K,), or (T, K) for T states."""
        near = state.up @ self._normals.T >= self._least_cosine
        return near & (state.position_m @ self._normals.T > dot(self._positions_m, self._normals))
