"""Real orbits: SGP4, turned Earth-fixed with skyfield's sidereal time. Nothing is downloaded."""

from datetime import datetime, timedelta
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sgp4.api import SGP4_ERRORS, SatrecArray, jday
from skyfield.api import load
from skyfield.sgp4lib import theta_GMST1982

from leosim.constants import EARTH_SPIN_RAD_S
from leosim.errors import LeosimError
from leosim.readers.element_set import ElementSet
from leosim.space.earth import WGS84, dot, unit
from leosim.space.orbits import State

STALE_DAYS = 3.0
_LOWEST_M = 100e3
#: Drag only lowers an orbit. Far above its apogee at the epoch, SGP4's series have run away.
_RISE_M = 300e3
_DAY_S = 86_400.0


@cache
def _timescale() -> Any:
    return load.timescale(builtin=True)


class Propagator:
    """Propagates one or many satellites to times counted in seconds from `origin`."""

    def __init__(self, models: list[Any], origin: datetime) -> None:
        self._models = SatrecArray(models)
        self._ceiling_m = np.array([[(1 + m.alta) * 6_378_135.0 + _RISE_M] for m in models])
        seconds = origin.second + origin.microsecond / 1e6
        self._day, self._fraction = jday(*origin.timetuple()[:5], seconds)
        self._ut1_ahead_s = float(_timescale().from_datetime(origin).dut1)

    def __call__(self, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return Earth-fixed positions and velocities (S, T, 3), and fault codes (S, T).

        A code is 0 for a sound state, SGP4's own error number, or −1 for an impossible height.
        """
        day, fraction = np.full(len(time_s), self._day), self._fraction + time_s / _DAY_S
        codes, position_km, velocity_km_s = self._models.sgp4(day, fraction)
        angle, _ = theta_GMST1982(day, fraction + self._ut1_ahead_s / _DAY_S)
        cosine, sine = np.cos(angle), np.sin(angle)

        def fixed_m(vector_km: np.ndarray) -> np.ndarray:
            x, y, z = np.moveaxis(vector_km, -1, 0)
            return 1e3 * np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=-1)

        position_m = fixed_m(position_km)
        spin_m_s = position_m[..., [1, 0, 2]] * [EARTH_SPIN_RAD_S, -EARTH_SPIN_RAD_S, 0]
        radius_m = np.sqrt(dot(position_m, position_m))
        ground_m = WGS84.equator_m * (1 - WGS84.flattening * (position_m[..., 2] / radius_m) ** 2)
        sound = (radius_m > ground_m + _LOWEST_M) & (radius_m < self._ceiling_m)
        faults = np.where(codes > 0, codes.astype(int), np.where(sound, 0, -1))
        return position_m, fixed_m(velocity_km_s) + spin_m_s, faults


class ElementsOrbit:
    earth = WGS84

    def __init__(self, elements: ElementSet, start: datetime) -> None:
        self.elements, self.start = elements, start
        self.period_s = _DAY_S / elements.revs_per_day
        self.propagate = Propagator([elements.model()], start)

    def state_at(self, time_s: ArrayLike) -> State:
        times, shape = np.ravel(time_s).astype(float), np.shape(time_s)
        position_m, velocity_m_s, faults = (part[0] for part in self.propagate(times))
        if faults.any():
            at = int((faults != 0).argmax())
            raise self._refusal(times[at], faults[at], position_m[at])
        position_m, velocity_m_s = position_m.reshape(*shape, 3), velocity_m_s.reshape(*shape, 3)
        up, altitude_m = WGS84.below(position_m)
        along = unit(velocity_m_s - dot(velocity_m_s, up)[..., None] * up)
        return State(position_m, up, along, altitude_m)

    def check_survives(self, until_s: float) -> None:
        """Refuse one that fails on the way from its epoch: SGP4 can seem sound again later."""
        epoch_s = (self.elements.epoch - self.start).total_seconds()
        self.state_at(np.linspace(epoch_s, until_s, 256))

    def _refusal(self, time_s: float, fault: int, position_m: np.ndarray) -> LeosimError:
        when = self.start + timedelta(seconds=time_s)
        cause = f"SGP4 says: {SGP4_ERRORS.get(fault)}"
        if fault < 0:
            cause = f"SGP4 puts it at a height of {WGS84.below(position_m)[1] / 1e3:,.0f} km"
        return LeosimError(
            f"{self.elements.place}: {self.elements} has decayed, or its elements no longer hold, "
            f"by {when:%Y-%m-%d %H:%M} UTC ({cause}). Use newer elements, or an orbit.start near "
            f"their epoch, {self.elements.epoch:%Y-%m-%dT%H:%M:%SZ}."
        )
