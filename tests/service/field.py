"""Replaying the real data sets, and scoring the result against their catalogues."""

from typing import NamedTuple

from tests.detect.scenes import epicentral_km
from tstar.ingest.files import WaveformArchive
from tstar.network.catalog import read_catalog
from tstar.service.archive.offline import Listeners, replay
from tstar.service.pipeline.context import Context
from tstar.settings.root import Settings


class Score(NamedTuple):
    references: int
    pairs: list
    """The reference event and the measured one."""
    further: list

    @property
    def epicentres_km(self):
        return [epicentral_km(reference.origin, found.event.origin) for reference, found in self.pairs]

    def pick_differences_s(self, phase):
        return [
            abs(ours.time - theirs.time)
            for reference, found in self.pairs
            for theirs in reference.picks
            for ours in found.event.picks
            if (ours.station_id, ours.phase) == (theirs.station_id, theirs.phase) and ours.phase == phase
        ]


def context_of(folder, database, **settings):
    model = folder / "velocity_model.csv"
    files = {"inventory": folder / "stations.xml", "velocity_model": model if model.exists() else None}
    return Context.load(Settings(database=database, **files, **settings))


def replayed(folder, database):
    stored = []
    archive = WaveformArchive(sorted(folder.glob("waveforms*")))
    replay(context_of(folder, database), archive, [], Listeners(stored.append))
    return [item.measured for item in stored]


def score(folder, measured):
    """Reference events above sea level are left out: andorra's two are known to be bad."""
    references = [event for event in read_catalog(folder / "catalog.xml") if event.origin.depth_km > 0]
    pairs = []
    for reference in references:
        nearest = min(measured, key=lambda found: abs(found.event.origin.time - reference.origin.time))
        if abs(nearest.event.origin.time - reference.origin.time) < 2:
            pairs.append((reference, nearest))
    return Score(len(references), pairs, [m for m in measured if all(m is not found for _, found in pairs)])
