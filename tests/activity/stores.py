"""Events through the database, as the pipeline stores them."""

from dataclasses import replace
from functools import cache

from tests.activity.continuous import START, context_of
from tests.activity.scenes import field_event, field_events, synthetic_event
from tstar.network.inventory import Inventory
from tstar.records.waveforms import Window
from tstar.service.pipeline.jobs import Job
from tstar.service.pipeline.local_task import LocalResult, LocalTask
from tstar.service.pipeline.monitor_evidence import family_evidence
from tstar.simulate.quakes import seeded
from tstar.simulate.volcano import SiteChange, Volcano, cone_stations
from tstar.store.exports.tables import DETECTIONS
from tstar.store.families import earthquakes_by_family

CONTEXT = context_of(Inventory([]))
CHANGE_TIME = START + 86400
BEFORE, AFTER = Window(START, CHANGE_TIME), Window(CHANGE_TIME, CHANGE_TIME + 86400)
FOUR_STATIONS = Volcano(stations=cone_stations(4))


def follow(db, measured, described, context=CONTEXT):
    task = LocalTask(Job(measured.event, described.recordings, ()), replace(context, model=described.model), None)
    with db.atomic():
        return LocalResult(task, measured, described.detection).store(db)


def class_rows(db):
    return [row for row in DETECTIONS.rows(db) if row["event_id"]]


@cache
def repeaters(volcano, start_time, count, change_s=0.0, fc_factor=1.0, patches=2, spacing_s=600):
    """`count` events on each patch, measured and described, in time order."""
    quakes = []
    for index, patch in enumerate(volcano.draw_quakes(patches, START, mw_range=(1.7, 2.3), depth_range_km=(2, 5))):
        first = replace(
            patch, time=start_time + spacing_s * (index + 1), stress_drop_pa=patch.stress_drop_pa * fc_factor**3
        )
        quakes += repeating_quakes(first, count, max(3600, spacing_s * patches))
    changed = volcano.with_site_change(SiteChange(CHANGE_TIME, change_s))
    return [synthetic_event(changed, quake) for quake in sorted(quakes, key=lambda quake: quake.time)]


def evidence_across_change(db, volcano, count, **change):
    for pair in repeaters(volcano, START, count) + repeaters(volcano, CHANGE_TIME, count, **change):
        follow(db, *pair)
    return family_evidence(db, BEFORE, AFTER)


def field_pairs(db, folder, t_star_s):
    """Successive members of each family in a real set, no event twice, the later with more t*."""
    events = field_events(folder, 0.0)
    for pair in events:
        follow(db, *pair)
    places = {measured.event.id: place for place, (measured, _) in enumerate(events)}
    return [
        (events[places[first]][0].stations, field_event(folder, places[second], t_star_s, None)[0].stations)
        for members in earthquakes_by_family(db, Window(0, 2e9)).values()
        for first, second in zip(members[::2], members[1::2], strict=False)
    ]


def repeating_quakes(first, count, interval_s, mw_sigma=0.15, stress_drop_log_sigma=0.15):
    """One patch that breaks again and again, each time with its own size and stress drop."""
    family = first.family or f"patch at {first.latitude} {first.longitude} {first.depth_km}"
    random = seeded(family, first.time)
    return [
        replace(
            first,
            time=first.time + index * interval_s,
            mw=first.mw + random.normal(0, mw_sigma),
            stress_drop_pa=first.stress_drop_pa * 10 ** random.normal(0, stress_drop_log_sigma),
            family=family,
        )
        for index in range(count)
    ]
