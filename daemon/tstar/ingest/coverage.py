"""Which spans of time each channel's records have covered."""

from collections import defaultdict

from tstar.ingest.segments import merge_windows
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment, Window, free_stretches


class TimeCoverage:
    """Records may come in any order. Less than half a sample is no gap, as in the buffers."""

    def __init__(self) -> None:
        self._spans: dict[ChannelId, list[Window]] = defaultdict(list)

    def add(self, record: Segment) -> None:
        spans, slack_s = self._spans[record.channel], 0.25 / record.sample_rate_hz
        span = Window(record.start_time - slack_s, record.end_time + slack_s)
        if spans and spans[-1].start_time <= span.start_time <= spans[-1].end_time:
            spans[-1] = Window(spans[-1].start_time, max(spans[-1].end_time, span.end_time))
        else:
            spans.append(span)

    def gaps(self, channel: ChannelId, window: Window) -> list[Window]:
        """In time order. What lies before the window is forgotten."""
        spans = merge_windows((span for span in self._spans[channel] if span.end_time > window.start_time), 0)
        self._spans[channel] = spans
        return free_stretches(window, spans)
