"""The detections that count towards a swarm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tstar.network.geometry import KM_PER_DEGREE
from tstar.records.events import Hypocentre
from tstar.records.waveforms import Window
from tstar.settings.volcano import VolcanoSettings
from tstar.store.database import Database

_FINAL = """detections.time_s > :after AND detections.time_s <= :until AND NOT detections.provisional
    AND detections.id NOT IN rejected_detections"""
_EARTHQUAKES = "coalesce(class, '') NOT IN ('glitch', 'tremor')"
_LOW_FREQUENCY = "class IN ('tremor', 'long-period', 'hybrid')"
_CONFIRMED = "found_by != 'template' AND (SELECT count(*) FROM json_each(onset_times)) != 1"
_EAST_DEG = "(min(abs(longitude - :longitude), 360 - abs(longitude - :longitude)) * :cosine)"
_NEAR = f"{_EAST_DEG} * {_EAST_DEG} + (latitude - :latitude) * (latitude - :latitude) <= :radius_deg * :radius_deg"
_JOINED = "detections LEFT JOIN events ON events.id = event_id"
_MAX_HYPOCENTRES = 200  # the latest: enough for a steady median, which follows a migration


@dataclass(frozen=True)
class VolcanoDetections:
    """Final detections, but for the rejected and those located beyond the volcano's radius.

    A window holds its end and not its start.
    All methods but `classes` and `hypocentres` leave out glitches and tremor.
    """

    db: Database
    volcano: VolcanoSettings

    def times(self, window: Window) -> list[float]:
        return [time for (time,) in self._select("detections.time_s", window, "ORDER BY 1")]

    def count(self, window: Window, confirmed: bool = False) -> int:
        """`confirmed` takes only those that a detector found, at more than one station or in a catalogue."""
        return self._select("count(*)", window, f"AND {_CONFIRMED}" if confirmed else "")[0][0]

    def counts_by_step(self, window: Window, step_s: float) -> list[int]:
        """In steps counted back from the window's end. Empty ones are left out."""
        steps = f"GROUP BY CAST((:until - detections.time_s) / {float(step_s)} AS INTEGER)"
        return [count for (count,) in self._select("count(*)", window, steps)]

    def classes(self, window: Window) -> dict[str, int]:
        return dict(self._select("coalesce(class, 'unclassified'), count(*)", window, "GROUP BY 1 ORDER BY 1", "1"))

    def largest_magnitudes(self, window: Window) -> tuple[float | None, float | None, float | None]:
        """ML, its lower bound in the events that clipped, and the duration magnitude."""
        bound = "CASE WHEN ml_standing = 'lower_bound' THEN ml_bound END"
        return self._select(f"max(ml), max({bound}), max(md)", window, located=True)[0]

    def hypocentres(self, window: Window, low_frequency: bool = False) -> list[Hypocentre]:
        """Of the located earthquakes, or else of the signals that share the source of tremor."""
        columns = "latitude, longitude, CASE WHEN depth_note IS NULL THEN depth_km END"
        latest = f"AND event_id NOT NULL ORDER BY detections.time_s DESC LIMIT {_MAX_HYPOCENTRES}"
        rows = self._select(columns, window, latest, _LOW_FREQUENCY if low_frequency else _EARTHQUAKES, located=True)
        return [Hypocentre(*row) for row in rows]

    def _select(
        self, columns: str, window: Window, rest: str = "", classes: str = _EARTHQUAKES, located: bool = False
    ) -> Sequence[Any]:
        volcano, condition = self.volcano, f"{_FINAL} AND {classes}"
        values = {"after": float(window.start_time), "until": float(window.end_time)}
        if volcano.latitude is not None and volcano.longitude is not None:
            values |= {"latitude": volcano.latitude, "longitude": volcano.longitude}
            values |= {
                "cosine": math.cos(math.radians(volcano.latitude)),
                "radius_deg": volcano.radius_km / KM_PER_DEGREE,
            }
            condition, located = f"{condition} AND (event_id IS NULL OR {_NEAR})", True
        query = f"SELECT {columns} FROM {_JOINED if located else 'detections'} WHERE {condition} {rest}"
        return self.db.sql.execute(query, values).fetchall()


def watched_steps(db: Database, window: Window, step_s: float) -> int:
    """How many steps of a window had continuous data. A catalogue that has none is taken to be whole from its start."""
    query = """WITH RECURSIVE steps(end_s) AS (SELECT ?2 UNION ALL SELECT end_s - ?3 FROM steps WHERE end_s - ?3 > ?1)
        SELECT count(*) FROM steps
        WHERE EXISTS (SELECT 1 FROM amplitudes WHERE time_s >= end_s - ?3 AND time_s < end_s)"""
    if watched := db.sql.execute(query, [*map(float, window), float(step_s)]).fetchone()[0]:
        return watched
    (first_time,) = db.sql.execute(
        "SELECT min(time_s) FROM detections WHERE time_s >= ?", [window.start_time]
    ).fetchone()
    return 0 if first_time is None else max(int((window.end_time - first_time) // step_s), 0)
