"""The stage for what the sharp detector misses: slow onsets, and the repeats of known waveforms.

It scans each two minutes of the clock by themselves, from their own samples, so it has no state to restore. A scan
comes late enough for the located events of its time to be stored already, and for a distant one to be recognised.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

from tstar.activity.description import describe_onset
from tstar.activity.families import SAME_SIGNAL_S
from tstar.detect.sensors import detection_sensors
from tstar.detect.slow_onsets import SlowOnset, find_onsets
from tstar.ingest.buffers import WaveformBuffers
from tstar.network.geometry import distance_azimuth
from tstar.network.inventory import Inventory
from tstar.records.activity import SignalClass
from tstar.records.calibration import Calibration
from tstar.records.channels import Sensor
from tstar.records.times import floor_time
from tstar.records.waveforms import Recording, Segment, Window, all_segments
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.detections import SignalStore
from tstar.service.pipeline.family_search import FamilySearch
from tstar.service.pipeline.stages import Outcome
from tstar.store.database import Database
from tstar.store.detections import delete_provisional_onsets, located_tremor, reclassify, save_detection
from tstar.store.families import recent_families

SCAN_S = 120
"""The length of a scan. Longer ones would cost less, and report later."""

_LEAD_S = 30.0  # of noise
_TAIL_S = 60.0  # of coda
_DELAY_S = 120.0
_MATCHED_LEAD_S, _MATCHED_TAIL_S = 18.0, 40.0
_DISTANT_STEP_S = 4

# These bound the cost.
_MAX_STATIONS = 30
_MAX_FAMILIES = 50  # that have repeated, and as many that have not
_REPEATED_ACTIVE_S = 30 * 86400
_LONE_ACTIVE_S = 86400


@dataclass(frozen=True, eq=False)
class Scan:
    """Some minutes of data, with all that their search needs."""

    window: Window
    """Signals that begin in it are this scan's."""
    recordings: tuple[Recording, ...]
    distant_times: tuple[float, ...]
    """Every few seconds while the waves of a distant earthquake pass."""

    @property
    def segments(self) -> list[Segment]:
        return all_segments(self.recordings)


@dataclass(frozen=True, eq=False)
class ScanTask:
    scan: Scan
    context: Context
    calibration: Calibration | None
    provisional: bool = False
    """Made on what there was when the data stopped coming."""

    @property
    def seed_time(self) -> float:
        return self.scan.window.start_time

    def within(self, dates: Window) -> "ScanTask":
        """For the signals between the dates alone, if it has any time there."""
        window = Window(max(self.scan.window[0], dates.start_time), min(self.scan.window[1], dates.end_time))
        return replace(self, scan=replace(self.scan, window=window)) if window.duration_s > 0 else self

    def compute(self) -> "ScanResult":
        scan, (start_time, end_time) = self.scan, self.scan.window
        onsets = [
            onset
            for onset in find_onsets(scan.recordings, _around(scan.window, _LEAD_S, _TAIL_S))
            if start_time <= onset.time < end_time
            and not any(abs(time - onset.time) <= _DISTANT_STEP_S for time in scan.distant_times)
        ]
        return ScanResult(self, onsets)


@dataclass(frozen=True, eq=False)
class ScanResult:
    task: ScanTask
    onsets: Sequence[SlowOnset]

    def store(self, db: Database) -> Outcome:
        (start_time, end_time), signals = self.task.scan.window, self._signal_store(db)
        delete_provisional_onsets(db, self.task.scan.window)
        if self.task.provisional:
            self._store_provisional(db, signals)
            return Outcome()
        self._look_again_at_tremor(db)
        outcomes = [signals.add_onset(onset.times, "energy") for onset in self.onsets]
        # The clearest first, since a signal also matches its neighbours' templates, and its own with P laid on S.
        for match in sorted(signals.search.matches, key=lambda match: -match.significance):
            if match.is_detection and start_time <= match.time < end_time:
                outcomes.append(signals.add_match(match))
        return Outcome(
            tuple(sorted((each for outcome in outcomes for each in outcome.events), key=lambda e: e.event.origin.time)),
            tuple(change for outcome in outcomes for change in outcome.alerts),
        )

    def _signal_store(self, db: Database) -> SignalStore:
        """Families that have long been silent are searched for only where there is an onset, which may be theirs."""
        task, scan, end_time = self.task, self.task.scan, self.task.scan.window.end_time
        since_times = () if self.onsets else (end_time - _REPEATED_ACTIVE_S, end_time - _LONE_ACTIVE_S)
        families = [] if task.provisional else recent_families(db, end_time + _DELAY_S, _MAX_FAMILIES, *since_times)
        span = _around(scan.window, _MATCHED_LEAD_S, _MATCHED_TAIL_S)
        window = Window(scan.window.start_time - SAME_SIGNAL_S, end_time + 2 * SAME_SIGNAL_S)
        search = FamilySearch(
            db, scan.recordings, span, window, families, task.context.settings.activity.family_correlation
        )
        return SignalStore(db, task.context, task.calibration, scan.recordings, window, search)

    def _look_again_at_tremor(self, db: Database) -> None:
        """An event's own record ends 20 s after S. A slow long-period event has not faded by then, but may have now."""
        scan, settings = self.task.scan, self.task.context.settings.activity
        for event_id, onset_times in located_tremor(db, scan.window).items():
            classification = describe_onset(onset_times, "picks", scan.recordings, settings).classification
            if classification.signal_class in (SignalClass.LONG_PERIOD, SignalClass.HYBRID):
                reclassify(db, event_id, classification)

    def _store_provisional(self, db: Database, signals: SignalStore) -> None:
        for onset in self.onsets:
            if not signals.is_known(onset.times, also_provisional=True):
                detection = describe_onset(
                    onset.times, "energy", signals.recordings, self.task.context.settings.activity
                )
                if (signal_class := detection.classification.signal_class) is not SignalClass.GLITCH:
                    save_detection(db, detection, signal_class, provisional=True)


class ScanStage:
    """One task for each two minutes of the clock that have data."""

    name = "scan"
    memory_s = _LEAD_S

    def __init__(
        self,
        context: Context,
        buffers: WaveformBuffers,
        resume_time: float,
        calibration: Callable[[], Calibration | None],
        is_distant_passing: Callable[[float, float], bool],
    ) -> None:
        self._context = context
        self._inventory = context.inventory
        self._buffers = buffers
        self._calibration = calibration
        self._is_distant_passing = is_distant_passing
        self._start_time = floor_time(resume_time, SCAN_S)

    @property
    def settled_time(self) -> float:
        return self._start_time

    def due_time_before(self, time: float) -> float:
        """When the next scan that has data falls due; infinite if that is after `time`."""
        if self._start_time + SCAN_S + _DELAY_S > time:
            return math.inf
        next_time = min(self._buffers.first_sample_times(self._start_time).values(), default=math.inf)
        due_time = floor_time(next_time, SCAN_S) + SCAN_S + _DELAY_S
        return due_time if due_time <= time else math.inf

    def use_inventory(self, inventory: Inventory) -> None:
        self._inventory = inventory

    def advance(self, time: float) -> Iterator[ScanTask]:
        while (due_time := self.due_time_before(time)) < math.inf:
            window = Window(due_time - _DELAY_S - SCAN_S, due_time - _DELAY_S)
            if recordings := self._recordings(window):
                times = range(round(window.start_time), round(window.end_time) + _DISTANT_STEP_S, _DISTANT_STEP_S)
                scan = Scan(window, recordings, tuple(t for t in times if self._is_distant_passing(t, due_time)))
                yield ScanTask(scan, self._context, self._calibration())
            self._start_time = window.end_time
        self._start_time = max(self._start_time, floor_time(time - _DELAY_S, SCAN_S))

    def finish(self, end_time: float) -> Iterator[ScanTask]:
        return self.advance(floor_time(end_time, SCAN_S) + SCAN_S + _DELAY_S)

    def _recordings(self, window: Window) -> tuple[Recording, ...]:
        """Of each station's best working sensor. A large network gives those nearest to the summit or its middle."""
        known = self._inventory.sensors_at((window.start_time + window.end_time) / 2)
        sensors = detection_sensors(sensor for sensor in known if self._buffers.has_data(sensor, window))
        if len(sensors) > _MAX_STATIONS:
            sensors = sorted(sensors, key=self._distance_from_centre(sensors))[:_MAX_STATIONS]
        recordings = (self._buffers.recording(sensor, _around(window, _LEAD_S, _TAIL_S)) for sensor in sensors)
        return tuple(recording for recording in recordings if recording.segments)

    def _distance_from_centre(self, sensors: Sequence[Sensor]) -> Callable[[Sensor], float]:
        latitude, longitude = self._context.settings.volcano.latitude, self._context.settings.volcano.longitude
        if latitude is None or longitude is None:
            latitude, longitude = median(s.latitude for s in sensors), median(s.longitude for s in sensors)
        return lambda sensor: float(distance_azimuth(latitude, longitude, sensor.latitude, sensor.longitude)[0])


def _around(window: Window, lead_s: float, tail_s: float) -> Window:
    """The whole scan that holds `window`, which the dates of a replay may have cut, with a lead and a tail."""
    start_time = floor_time(window.start_time, SCAN_S)
    return Window(start_time - lead_s, start_time + SCAN_S + tail_s)
