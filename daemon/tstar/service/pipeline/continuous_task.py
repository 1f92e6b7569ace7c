"""Thinned samples on their way into the database, for helicorders and spectrograms."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from tstar.activity.continuous import minute_spectra, thinned
from tstar.records.waveforms import Window
from tstar.service.pipeline.amplitude_task import StationTrace
from tstar.service.pipeline.stages import Outcome
from tstar.store.continuous import PackedTrace, pack_trace, save_traces
from tstar.store.database import Database

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ContinuousTask:
    window: Window
    traces: Sequence[StationTrace]

    @property
    def seed_time(self) -> float:
        return self.window.start_time

    def compute(self) -> "ContinuousResult":
        rows = []
        for channel, segments in self.traces:
            try:
                trace = thinned(channel, segments, self.window)
                rows.append(pack_trace(trace, minute_spectra(trace)))
            except Exception:
                logger.exception("Could not keep the samples of %s", channel.id)
        return ContinuousResult([row for row in rows if row])


@dataclass(frozen=True, eq=False)
class ContinuousResult:
    rows: Sequence[PackedTrace]

    def store(self, db: Database) -> Outcome:
        save_traces(db, self.rows)
        return Outcome()
