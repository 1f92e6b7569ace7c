"""A SeedLink v3 and v4 server that plays recorded or synthetic samples back.

It behaves like ringserver 4.5.3, whose recorded answers the tests compare it with: sequence numbers count across all
stations, and `DATA ALL` gives no backlog without a time. Records come in the order of their last sample. A later client
gets what comes next, unless it names a sequence number or a time.
"""

from tstar.simulate.playback.server import PlaybackServer, server_tls_context
from tstar.simulate.playback.sources import OrderedSource, PlaybackSource, SegmentSource

__all__ = ["OrderedSource", "PlaybackServer", "PlaybackSource", "SegmentSource", "server_tls_context"]
