"""A SeedLink v3 and v4 server that plays recorded or synthetic samples back."""

from tstar.simulate.playback.server import PlaybackServer, server_tls_context
from tstar.simulate.playback.sources import OrderedSource, PlaybackSource, SegmentSource

__all__ = ["OrderedSource", "PlaybackServer", "PlaybackSource", "SegmentSource", "server_tls_context"]
