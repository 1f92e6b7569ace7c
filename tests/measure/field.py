"""The real recordings as records, measured with default settings."""

import csv
from collections import defaultdict
from functools import cache

import numpy as np
import obspy

from tstar.measure.event import measure_event
from tstar.network.catalog import read_catalog
from tstar.network.metadata import read_inventory
from tstar.network.velocity import DEFAULT_MODEL
from tstar.network.velocity_file import read_velocity_model
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Recording, Segment
from tstar.settings.measurement import MeasurementSettings

SETS = ("andorra", "campi-flegrei", "webnet", "crl", "cdsa", "ipoc", "isnet", "kj-microquakes")


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def model_of(folder):
    path = folder / "velocity_model.csv"
    return read_velocity_model(path) if path.exists() else DEFAULT_MODEL


@cache
def inventory_of(folder):
    return read_inventory(sorted(folder.glob("stations/*.xml")) or [folder / "stations.xml"])


@cache
def segments_of(folder):
    segments = defaultdict(list)
    for path in sorted((folder / "waveforms").rglob("*")):
        for trace in obspy.read(path, format="MSEED") if path.is_file() else ():
            channel = ChannelId(*trace.id.split("."))
            start_time = trace.stats.starttime.timestamp
            segments[channel].append(Segment(channel, start_time, trace.stats.sampling_rate, trace.data))
    return {channel: sorted(found, key=lambda segment: segment.start_time) for channel, found in segments.items()}


def recordings_at(folder, time):
    def near(channel):
        found = segments_of(folder).get(channel.id, ())
        return [segment for segment in found if segment.start_time < time + 100 and segment.end_time > time]

    sensors = inventory_of(folder).sensors_at(time)
    return [Recording(sensor, {channel.id: near(channel) for channel in sensor.channels}) for sensor in sensors]


@cache
def events_of(folder):
    return read_catalog(folder / ("catalog.xml" if (folder / "catalog.xml").exists() else "catalog.csv"))


def measure_one(folder, event):
    neighbours = [other for other in events_of(folder) if abs(other.origin.time - event.origin.time) < 200]
    recordings = recordings_at(folder, event.origin.time)
    return measure_event(event, recordings, model_of(folder), MeasurementSettings(), neighbours)


@cache
def measured_set(folder):
    """By event id."""
    return {event.id: measure_one(folder, event) for event in events_of(folder)}


def moment_tensor_differences(folder):
    """Mw minus that of the catalogue's moment tensor."""
    return np.array(
        [
            measured_set(folder)[row["event_id"]].source.mw.measured - (np.log10(float(row["M0_mt_Nm"])) - 9.1) / 1.5
            for row in table(folder / "catalog.csv")
            if row["M0_mt_Nm"]
        ]
    )


def sourcespec_pairs(folder):
    """The source parameters of each event beside SourceSpec's row for it."""
    results = measured_set(folder)
    rows = [row for row in table(folder / "reference_sourcespec.csv") if row["status"] == "ok"]
    if len(results) == 1:
        return [(next(iter(results.values())).source, rows[0])]
    return [(results[row["event_id"]].source, row) for row in rows]
