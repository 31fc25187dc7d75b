"""Frequency-to-direction mappings for the fixed rainbow.

A mapping is a function of a MappingContext that returns (u, v): the direction wanted at each
`position` along its path, from 0 to 1. One RF chain spreads the whole path over the band. With R
chains each takes one R-th of it, so that at any frequency they look at different places.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from leosim.constants import BEAMWIDTH_UV
from leosim.link.payload import Payload
from leosim.registry import MAPPINGS, register_mapping
from leosim.scenario.sections import Scheme

#: A delay that costs more than this, half the element's amplitude, counts as out of range.
_WORTH_DB = 6.0


@dataclass(frozen=True, eq=False)
class MappingContext:
    """What a mapping is told."""

    position: np.ndarray  #: t, one for each subcarrier.
    radius: float  #: ρ, the coverage radius in the UV plane.
    lines: int  #: The scheme's number of lines, or the default.
    scheme: Scheme


def default_lines(
    payload: Payload, shape: Sequence[int], reach: Sequence[float], chains: int, blocks: int = 1
) -> int:
    """Enough lines to be at most a 3 dB beamwidth apart from edge to edge, if the delays allow.

    Sweeping u n times across the band B takes a delay of ⌈ρ (nx − 1)⌉ n / B across the array. M
    subcarriers cover a square best as √M lines, so a chain gets no more than that. `shape` and
    `reach`, the radius ρ, are given along the lines and then across them. With `blocks`, B and M
    are those of one block.
    """
    nx, ny = shape
    wanted = math.ceil(2 * reach[1] * ny / BEAMWIDTH_UV) + 1
    hardware = payload.hardware
    usable_s = min(hardware.max_delay_s, _WORTH_DB / (hardware.loss_db_per_s or 1e-30))
    most = usable_s * payload.bandwidth_hz / blocks / max(math.ceil(reach[0] * (nx - 1)), 1)
    per_chain = min(
        math.ceil(wanted / chains), int(most + 1e-9), math.ceil(math.sqrt(payload.tones / blocks))
    )
    return chains * max(per_chain, 1)


@register_mapping("lines")
def lines(context: MappingContext) -> tuple[np.ndarray, np.ndarray]:
    """The paper's mapping II. All lines run the same way: alternating ones fit far worse."""
    t, radius = context.position, context.radius
    return radius * (2 * (context.lines * t % 1) - 1), radius * (2 * t - 1)


@register_mapping("spiral")
def spiral(context: MappingContext) -> tuple[np.ndarray, np.ndarray]:
    """The paper's mapping I, with equal bandwidth for equal areas."""
    reach = np.sqrt(context.position)
    angle = 2 * np.pi * context.scheme.turns * reach
    return context.radius * reach * np.cos(angle), context.radius * reach * np.sin(angle)


# A rainbow for a user density starts from the lines, and is then optimised.
register_mapping("density")(lines)


def mapping_of(scheme: Scheme) -> Callable[[MappingContext], tuple[np.ndarray, np.ndarray]]:
    """`served` is the same lines, over the box that holds the satellite's own users."""
    return lines if scheme.follows_its_users else MAPPINGS.entries[scheme.mapping]
