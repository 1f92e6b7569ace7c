"""Replaying the real volcanoes, and comparing their detections with reference times."""

import csv
from datetime import datetime

from tstar import api


def seconds(row):
    return datetime.fromisoformat(row["time"]).timestamp()


def replayed_detections(folder, database, inventory="stations.xml", **options):
    model = folder / "velocity_model.csv"
    files = {"inventory": folder / inventory, "velocity_model": model if model.exists() else None}
    api.replay(folder / "waveforms", db=database, **files, **options)
    return api.export("detections", db=database)


def reference_times(folder):
    path = next(path for name in ("reference_triggers.csv", "catalog.csv") if (path := folder / name).exists())
    with path.open() as stream:
        return [seconds(row) for row in csv.DictReader(stream)]


def matched(detections, times, within_s=5.0):
    """For each time that has one, the nearest detection. A detection counts once."""
    free, found = {seconds(row): row for row in detections}, []
    for time in times:
        nearest = min(free, key=lambda own: abs(own - time), default=None)
        if nearest is not None and abs(nearest - time) < within_s:
            found.append(free.pop(nearest))
    return found
