"""Matching some recordings against the stored families, and entering their signals into them.

Families live in the database, so this runs where results are stored, in their order. That order follows the data's
time, and so a signal meets the same templates live, in a replay on any number of workers, and after a restart.
"""

from collections.abc import Iterable, Mapping, Sequence

from tstar.activity.classes import family_class
from tstar.activity.description import STATIONS
from tstar.activity.families import SAME_SIGNAL_S, best_family, holds_two_signals
from tstar.detect.templates import cut_template, find_matches, strongest_moment
from tstar.detect.traces import TEMPLATE_S, Traces
from tstar.records.activity import SignalClass
from tstar.records.detections import Detection, Family, Match, Membership
from tstar.records.times import time_id
from tstar.records.waveforms import Recording, Window
from tstar.store.database import Database
from tstar.store.detections import save_detection
from tstar.store.families import member_classes, save_family, set_family_class

_MIN_STATIONS = 2  # one alone may have a disturbance that repeats, such as a pump
_MAX_PEAK_DELAY_S = 3.5  # an earthquake is strongest at S, so a peak that comes this late is a second one's


class FamilySearch:
    """Finds the matches whose times lie in `window`. The recordings must reach past it, for noise and coda."""

    def __init__(
        self,
        db: Database,
        recordings: Sequence[Recording],
        span: Window,
        window: Window,
        families: Iterable[Family],
        min_correlation: float,
    ) -> None:
        self._db, self._window, self._min_correlation = db, window, min_correlation
        self._traces = Traces(recordings, span)
        self._min_stations = min(_MIN_STATIONS, len({each.sensor.station_id for each in recordings if each.segments}))
        self.families = {family.id: family for family in families}
        templates = {family.id: family.template for family in self.families.values()}
        self.matches = find_matches(self._traces, templates, window, self._min_stations)

    def match_of(self, detection: Detection) -> Match | None:
        """By which the signal is a member of a family. Glitches and tremor have no waveform that repeats."""
        return best_family(self.matches, detection.time, self._min_correlation) if _may_repeat(detection) else None

    def class_of(self, detection: Detection, match: Match | None) -> SignalClass | None:
        """That of its family, with its own vote counted."""
        own = detection.classification.signal_class
        return family_class([*(member_classes(self._db, match.family_id) if match else ()), *filter(None, [own])])

    def save(
        self,
        detection: Detection,
        signal_class: SignalClass | None,
        match: Match | None,
        event_id: str | None,
        starts: Mapping[str, Window],
        is_better_place: bool = False,
    ) -> None:
        """Store a detection as a member, or else as the founder of a family. Its event must be stored already.

        `starts` says where a template could begin at each station. A family's template is its first signal, until one
        comes that is better located: the members after it get its place.
        """
        membership = None
        if match:
            membership = Membership(match.family_id, match.correlation, match.relative_amplitude)
        if match is None or is_better_place:
            family_id = match.family_id if match else event_id or time_id(detection.time)
            if family := self._with_template(family_id, detection, event_id, starts):
                is_another = match and abs(self.families[family_id].time - detection.time) > SAME_SIGNAL_S
                save_family(self._db, family, match.relative_amplitude if match and is_another else 1.0)
                membership = Membership(family_id, 1.0, 1.0)
                self._add(family, is_placed=bool(event_id))
        save_detection(self._db, detection, signal_class, event_id, membership)
        if membership:
            set_family_class(self._db, membership.family_id, signal_class)

    def _with_template(
        self, family_id: str, detection: Detection, event_id: str | None, starts: Mapping[str, Window]
    ) -> Family | None:
        if not _may_repeat(detection) or holds_two_signals(self.matches, detection.time, TEMPLATE_S):
            return None
        first = dict(sorted(starts.items(), key=lambda pair: pair[::-1])[:STATIONS])
        template = cut_template(self._traces, detection.time, first, self._min_stations)
        if template is None:
            return None
        station, delay_s = strongest_moment(template)
        is_earthquake = detection.classification.signal_class is SignalClass.VOLCANO_TECTONIC
        if is_earthquake and detection.time + delay_s > starts[station].end_time + _MAX_PEAK_DELAY_S:
            return None
        return Family(family_id, template, detection.time, detection.onset_times, event_id)

    def _add(self, family: Family, is_placed: bool) -> None:
        """A located event's recordings hold no later signal, so only a template from a scan is matched at once."""
        self.families[family.id] = family
        if not is_placed:
            self.matches += find_matches(self._traces, {family.id: family.template}, self._window, self._min_stations)


def _may_repeat(detection: Detection) -> bool:
    return detection.classification.signal_class not in (SignalClass.GLITCH, SignalClass.TREMOR)
