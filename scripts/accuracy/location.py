"""Print the location figures of docs/accuracy.md, from the sharp detector alone: no families, and no measuring."""

import argparse
import csv
import os
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.detect.scenes import buffered, candidates_in, epicentral_km  # noqa: E402
from tstar.detect.delays import learn_delays  # noqa: E402
from tstar.ingest.files import WaveformArchive  # noqa: E402
from tstar.network.catalog import read_catalog  # noqa: E402
from tstar.network.metadata import read_inventory  # noqa: E402
from tstar.network.velocity import DEFAULT_MODEL  # noqa: E402
from tstar.network.velocity_file import read_velocity_model  # noqa: E402
from tstar.records.events import Origin  # noqa: E402

DATA = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data"))
DOME = Origin(0, 46.20, -122.19, 0)


class Recordings:
    def __init__(self, name, stations="stations.xml"):
        self.folder = DATA / name
        self.inventory = read_inventory([self.folder / stations])
        model = self.folder / "velocity_model.csv"
        self.model = read_velocity_model(model) if model.exists() else DEFAULT_MODEL
        archive = WaveformArchive([self.folder / "waveforms"])
        self.segments = [part for span in archive.spans for parts in archive.read(span).values() for part in parts]

    def candidates(self, **settings):
        end_time = max(segment.end_time for segment in self.segments)
        return candidates_in(buffered(self.segments), self.inventory, self.model, end_time, **settings)

    def events(self, **settings):
        return [candidate.event for candidate in self.candidates(**settings) if candidate.is_placed]

    def column(self, file, name):
        with (self.folder / file).open() as stream:
            return [row[name] for row in csv.DictReader(stream)]


def comparison(references, events):
    """An event answers for one reference only, and only within 2 s and 10 km of it."""
    free, offsets = list(events), []
    for reference in references:
        near = (e for e in free if epicentral_km(e.origin, reference.origin) < 10)
        event = min(near, key=lambda e: abs(e.origin.time - reference.origin.time), default=None)
        if event and abs(event.origin.time - reference.origin.time) < 2:
            free.remove(event)
            offset_km = epicentral_km(event.origin, reference.origin)
            offsets.append((offset_km, offset_km / event.origin.errors.major_km))
    offset_km, errors = np.median(offsets, axis=0)
    return f"{len(offsets)} of {len(references)}, median offset {offset_km:.2f} km or {errors:.1f} stated errors"


def helens():
    for stations in ("stations.xml", "stations_no_response.xml"):
        recordings = Recordings("volcano/st-helens-2004", stations)
        events = recordings.events()
        times = [
            datetime.fromisoformat(text).timestamp() for text in recordings.column("reference_triggers.csv", "time")
        ]
        located = sum(any(abs(event.picks[0].time - time) < 3 for event in events) for time in times)
        offsets_km = [epicentral_km(event.origin, DOME) for event in events]
        print(f"St Helens, {stations}: {located} of {len(times)} triggers located; of {len(events)} events,", end=" ")
        print(f"{np.mean(np.less(offsets_km, 2)):.0%} within 2 km of the dome, the farthest {max(offsets_km):.1f} km")


def ridgecrest():
    recordings = Recordings("large/ridgecrest-2019")
    sizes = map(float, recordings.column("catalog.csv", "magnitude"))
    large = [e for e, size in zip(read_catalog(recordings.folder / "catalog.csv"), sizes, strict=True) if size >= 3]
    events = recordings.events()
    print(f"Ridgecrest, M 3 and more: {comparison(large, events)}; {len(events)} events in all")
    print(f"  with delays learned from them: {comparison(large, with_delays(recordings, events))}")


def with_delays(recordings, events):
    learned = learn_delays(events, recordings.inventory, recordings.model, 0.03)
    print(
        f"  median residual {learned.residual_before_s:.3f} s, with delays {learned.residual_after_s:.3f} s;", end=" "
    )
    print(f"clocks in doubt: {learned.clock_faults or 'none'}")
    return recordings.events(station_delays={station.station_id: station.delays_s for station in learned.stations})


def catalogues():
    for name in (
        "local/campi-flegrei",
        "local/webnet",
        "local/kj-microquakes",
        "local/crl",
        "long-series/weiyuan-2019",
    ):
        recordings = Recordings(name)
        print(f"{name}: {comparison(read_catalog(recordings.folder / 'catalog.csv'), recordings.events())}")


def chance():
    """With the stations' clocks set far apart, whatever is found is false."""
    for name in ("local/andorra", "volcano/st-helens-2004"):
        recordings = Recordings(name)
        stations = sorted({segment.channel.station_id for segment in recordings.segments})
        shifts_s = dict(zip(stations, 23.0 * np.random.default_rng(0).permutation(len(stations)), strict=True))
        recordings.segments = [
            replace(each, start_time=each.start_time + shifts_s[each.channel.station_id])
            for each in recordings.segments
        ]
        found = recordings.candidates()
        print(f"{name} with shifted clocks: {len(found)} signals, {sum(each.is_placed for each in found)} placed")


if __name__ == "__main__":
    parts = {function.__name__: function for function in (helens, ridgecrest, catalogues, chance)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    for name in parser.parse_args().parts or parts:
        parts[name]()
