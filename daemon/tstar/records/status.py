"""The state of the daemon and of the links that bring data in."""

from collections.abc import Mapping
from dataclasses import dataclass

from tstar.records.channels import ChannelId


@dataclass(frozen=True)
class LinkStatus:
    """One SeedLink connection. Counts run from the start of the process."""

    address: str
    connected: bool
    protocol: int | None
    """3 or 4, as last agreed; None before the first connection."""
    records: int
    """Good records handed on."""
    bad_records: Mapping[str, int]
    """By reason: one of a few fixed words."""
    reconnects: int
    """Connections made after the first."""
    seconds_since_record: float | None
    """None until a good record has come."""
    last_error: str | None
    """Why the link last failed; None once data flow again."""


@dataclass(frozen=True)
class ServerReport:
    """What a SeedLink server says about itself."""

    greeting: str
    protocol: int
    requested: tuple[ChannelId, ...]
    """The channels that would be asked of it."""
    offered: frozenset[ChannelId] | None
    """Every channel that it lists; None if it will not say."""


@dataclass(frozen=True)
class StationStatus:
    station_id: str
    newest_sample_time: float | None
    """None until data have come."""
    records: Mapping[str, int]
    """By how they fitted: next, gap, late or repeated."""
    is_usable: bool = True
    """False if it gave the detector nothing lately: no samples, no sound ones, or no metadata for their time."""

    def is_in_use(self, data_time: float | None) -> bool:
        """Whether the search, which has come to `data_time`, has its samples. If they end before that, it is late."""
        end_time = self.newest_sample_time
        return self.is_usable and end_time is not None and end_time >= (data_time or end_time)


@dataclass(frozen=True)
class BackfillStatus:
    """Counts run from the start of the process. Gaps are summed over the channels."""

    remaining_s: float = 0.0
    """How far it holds the search behind the data."""
    filled_s: float = 0.0
    unfilled_s: float = 0.0
    """Asked for, but not in the archive."""
    failures: int = 0


@dataclass(frozen=True)
class DaemonStatus:
    """What the processing loop last said of itself."""

    reported_time: float
    """By the computer's clock."""
    age_s: float
    """How long ago that was."""
    data_time: float | None
    """How far the data have been searched."""
    links: tuple[LinkStatus, ...]
    stations: tuple[StationStatus, ...]
    queued_records: int
    pending_events: int
    """Located, but waiting for their coda or their measurement."""
    backfill: BackfillStatus = BackfillStatus()
