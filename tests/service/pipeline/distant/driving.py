"""Driving the distant stage by itself, as a replay does."""

import tempfile
from pathlib import Path

from tests.distant.scenes import VOLCANO
from tstar import api
from tstar.detect.detector import Detector
from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.files import WaveformArchive
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.distant_stage import DistantStage
from tstar.settings.root import Settings
from tstar.store.alerts import iter_alerts
from tstar.store.database import Database
from tstar.store.distant import load_distant_event
from tstar.store.events import events_between
from tstar.store.waveforms import to_miniseed


def context_of(folder, **settings):
    model = folder / "velocity_model.csv"
    files = {"inventory": folder / "stations.xml", "velocity_model": model if model.exists() else None}
    return Context.load(Settings(**files, **settings))


def chunks_of(folder, chunk_s=120.0):
    return WaveformArchive(sorted(folder.glob("waveforms*")) or sorted(folder.glob("*.mseed"))).chunks(chunk_s)


class Run:
    def __init__(self, context, catalog=(), resume_time=float("-inf")):
        self.buffers = WaveformBuffers(900)
        self.stage = DistantStage(context, self.buffers, resume_time, catalog)
        self.tasks = []
        self.time = float("-inf")

    def feed(self, chunks, after_each=lambda time: None):
        for window, segments in chunks:
            for segment in segments:
                self.buffers.add(segment)
            self.time = window.end_time
            self.tasks += self.stage.advance(self.time)
            after_each(self.time)
            self.buffers.forget_before(self.time - 600)
        return self

    def finish(self):
        self.tasks += self.stage.finish(self.time)
        return self


def local_verdicts(context, chunks, catalog=()):
    """The run, and each local detection with whether the stage disowned it at the moment of its decision."""
    run, verdicts = Run(context, catalog), []
    detector = Detector(context.inventory, context.model, context.settings.detection)

    def detect(time):
        while found := detector.next_detection(run.buffers, time):
            verdicts.append((found.event, run.stage.disturbs(found.event, found.decision_time)))

    return run.feed(chunks, detect).finish(), verdicts


def measured(tasks):
    """Each event's last result."""
    return [task.compute().distant for task in {task.event.id: task for task in tasks}.values()]


def store(db, tasks):
    """The events that the results told of."""
    with db.atomic():
        return [measured.event for task in tasks for measured in task.compute().store(db).events]


def stored(db):
    return [load_distant_event(db, event) for event in events_between(db, None)]


def replayed_samos(folder, stations):
    """The events and alerts of a whole replay of some of its stations."""
    files = [path for path in folder.glob("waveforms/*/*") if path.name.split(".")[1] in stations.split()]
    with tempfile.TemporaryDirectory() as scratch:
        api.replay(files, inventory=folder / "stations.xml", db=Path(scratch, "tstar.db"))
        with Database.open(Path(scratch, "tstar.db"), write=False) as db:
            return events_between(db, None), list(iter_alerts(db, None))


def replayed_volcano(segments):
    """The distant events, and the local detections as exported, of a whole replay on the synthetic volcano."""
    with tempfile.TemporaryDirectory() as scratch:
        waveforms, database = Path(scratch, "all.mseed"), Path(scratch, "tstar.db")
        waveforms.write_bytes(to_miniseed(segments))
        inventory, model = VOLCANO.write_inventory(Path(scratch, "stations.xml")), Path(scratch, "model.csv")
        api.replay(waveforms, inventory=inventory, velocity_model=VOLCANO.write_velocity_model(model), db=database)
        with Database.open(database, write=False) as db:
            distant = [load_distant_event(db, event) for event in events_between(db, None) if event.kind != "local"]
        return distant, api.export("detections", db=database)
