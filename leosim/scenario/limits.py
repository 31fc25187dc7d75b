"""Limits on sizes, far above real use. Each is there to refuse before memory runs out."""

from leosim.errors import LeosimError

CHANNEL_ENTRIES = 100_000_000  #: Users × subcarriers × RF chains.
WEIGHT_ENTRIES = 50_000_000  #: Elements × subcarriers.
SLOT_ROWS = 50_000_000  #: Slots × schemes.
PACKETS_HELD = 100_000_000  #: In one scheme's queues at once.
PACKETS_PER_SLOT = 10_000_000


def check(what: str, size: float, limit: int, bytes_each: int, fix: str) -> None:
    if size > limit:
        raise LeosimError(
            f"The run is too large: {what} would be {size:,.0f} (about "
            f"{size * bytes_each / 1e9:,.1f} GB), over the limit of {limit:,}. {fix}"
        )
