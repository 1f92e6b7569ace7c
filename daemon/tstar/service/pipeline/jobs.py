"""An event with all that its measurement needs, ready for a worker."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tstar.attenuation.joint.calibration import fit_against
from tstar.ingest.buffers import WaveformBuffers
from tstar.measure.arrivals import arrivals_at
from tstar.measure.components import Prepare, live_components
from tstar.measure.event import measure_event
from tstar.measure.growth import LONGEST_RUPTURE_S, may_grow
from tstar.measure.windows import span_of
from tstar.network.velocity import VelocityModel
from tstar.records.calibration import Calibration
from tstar.records.channels import Sensor
from tstar.records.events import Event
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Recording, Segment, Window, all_segments
from tstar.settings.measurement import MeasurementSettings

NEIGHBOURHOOD_S = 180.0
"""Events further apart in origin time than this do not disturb each other's windows."""

Spans = list[tuple[Sensor, Window]]


@dataclass(frozen=True, eq=False)
class Job:
    event: Event
    recordings: tuple[Recording, ...]
    neighbours: tuple[Event, ...]
    seed_time: float = math.inf
    """Reading the data again from before this time finds the event again."""
    is_placed: bool = True
    """False if the picks show a signal but cannot locate it. Its origin is then a guess, and is not stored."""

    @classmethod
    def cut(
        cls, event: Event, spans: Spans, buffers: WaveformBuffers, others: Iterable[Event], seed_time: float = math.inf
    ) -> "Job":
        """Cut each sensor's span out of the buffers. Those of `others` that are near in time are the neighbours."""
        near = (x for x in others if x.id != event.id and abs(x.origin.time - event.origin.time) < NEIGHBOURHOOD_S)
        return cls(event, tuple(buffers.recording(*each) for each in spans), tuple(near), seed_time)

    @property
    def segments(self) -> list[Segment]:
        return all_segments(self.recordings)

    def may_be_large(self, model: VelocityModel) -> bool:
        """Whether it should be cut again, with the spans of a large event."""
        return may_grow(self.event, self.recordings, model)

    def run(
        self,
        model: VelocityModel,
        settings: MeasurementSettings,
        calibration: Calibration | None = None,
        prepare: Prepare = live_components,
    ) -> MeasuredEvent:
        measured = measure_event(self.event, self.recordings, model, settings, self.neighbours, prepare)
        return measured if calibration is None else fit_against(calibration, measured, model, settings)


def needed_spans(
    event: Event, sensors: Sequence[Sensor], model: VelocityModel, settings: MeasurementSettings, is_large: bool = False
) -> Spans:
    """The sensors near enough to be measured, each with the samples that this takes: for a large event, the most."""
    rupture_s = LONGEST_RUPTURE_S if is_large else 0.0
    spans = (span_of(each._replace(rupture_s=rupture_s), settings) for each in arrivals_at(event, sensors, model))
    return [(sensor, span) for sensor, span in zip(sensors, spans, strict=True) if span]
