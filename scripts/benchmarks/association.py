"""Association of the Ridgecrest triggers, beside PyOcto's of the same triggers. Recall is against the SCSN catalogue.

tstar's time holds all that its finder does but picking and locating. A trigger has no phase. PyOcto needs one, so it
gets each as P if it is stronger on the vertical and as S if not. It has a uniform crust, which is its fastest model.
"""

import argparse
import json
import os
import subprocess
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from _field import RIDGECREST, context_of, folder_of, segments_of

from tstar.detect import finder
from tstar.detect.array import StationArray
from tstar.detect.sensors import detection_sensors
from tstar.detect.trigger import NetworkTrigger
from tstar.ingest.buffers import WaveformBuffers
from tstar.network.catalog import read_catalog
from tstar.network.geometry import distance_azimuth

HOW_TO_GET = """PyOcto is left out. It needs an environment of its own:
  python3 -m venv /tmp/pyocto && /tmp/pyocto/bin/pip install pyocto==0.2.2
Then give --pyocto /tmp/pyocto, or set TSTAR_PYOCTO."""
CRUST = {"vp_km_s": 5.9, "vs_km_s": 3.41, "tolerance_s": 1.0}
# The least strength of the triggers that PyOcto gets (tstar uses all, from 0.5), and the picks that make an event.
TRIALS = ((3.0, 8), (1.5, 8), (1.0, 10), (1.0, 8))
SAME_S, SAME_KM = 2.0, 10.0


def with_tstar(array, triggers, buffers):
    """The CPU time, and the origins."""
    refine, refining_s = finder.refine, []

    def timed_refine(*arguments):
        started_s = time.process_time()
        refined = refine(*arguments)
        refining_s.append(time.process_time() - started_s)
        return refined

    events, origins, started_s = finder.EventFinder(array, None), [], time.process_time()
    events.add(triggers)
    with patch.object(finder, "refine", timed_refine):
        while np.isfinite(events.next_decision_time):
            if candidate := events.decide_next(buffers, events.next_decision_time):
                origins.append(candidate.event.origin)
    return time.process_time() - started_s - sum(refining_s), origins


def east_north_km(array, place):
    distance_km, azimuth_deg = distance_azimuth(array.latitude, array.longitude, place.latitude, place.longitude)
    return float(distance_km * np.sin(np.radians(azimuth_deg))), float(distance_km * np.cos(np.radians(azimuth_deg)))


def with_pyocto(environment, array, triggers, least_picks):
    stations = [
        dict(zip(("id", "x", "y", "z"), (s.station_id, *east_north_km(array, s), -s.elevation_km), strict=True))
        for s in array.sensors
    ]
    picks = [{"station": t.station_id, "time": t.time, "phase": "P" if t.verticality > 0 else "S"} for t in triggers]
    options = {
        "n_picks": least_picks,
        "n_p_picks": 2,
        "n_s_picks": 2,
        "n_p_and_s_picks": 2,
        "pick_match_tolerance": 0.8,
    }
    given = json.dumps({"stations": stations, "picks": picks, "options": options, **CRUST})
    command = [environment / "bin" / "python", Path(__file__).with_name("_pyocto_timer.py")]
    done = subprocess.run(command, input=given, stdout=subprocess.PIPE, text=True, check=True)
    answer = json.loads(done.stdout.splitlines()[-1])
    return answer["cpu_s"], answer["events"]


def show(label, triggers, cpu_s, found, references):
    """Events are rows of time, east and north. Each answers for one reference at most."""
    free = list(found)
    for when, *place in references:
        near = (
            each for each in free if abs(each[0] - when) < SAME_S and np.hypot(*np.subtract(each[1:], place)) < SAME_KM
        )
        if event := next(near, None):
            free.remove(event)
    recall = f"{len(found) - len(free)} of {len(references)}"
    print(f"{label:36} {len(triggers):8} {cpu_s:6.1f} {len(found):7} {recall:>12}", flush=True)


def main(environment):
    folder, buffers = folder_of(RIDGECREST), WaveformBuffers(np.inf)
    context, segments = context_of(folder), segments_of(folder)
    for segment in segments:
        buffers.add(segment)
    start_time, end_time = min(s.start_time for s in segments), max(s.end_time for s in segments)
    sensors, settings = detection_sensors(context.inventory.sensors_at(start_time)), context.settings.detection
    triggers = NetworkTrigger(sensors, settings.trigger_ratio, start_time).advance(buffers, end_time)
    array = StationArray(sensors, context.model, settings)

    def rows(origins):
        return [[origin.time, *east_north_km(array, origin)] for origin in origins]

    references = rows(event.origin for event in read_catalog(folder / "catalog.csv"))
    print(f"{'':36} triggers  cpu_s  events  in catalogue")
    cpu_s, origins = with_tstar(array, triggers, buffers)
    show("tstar", triggers, cpu_s, rows(origins), references)
    if environment is None:
        print(HOW_TO_GET)
        return
    for strength, least_picks in TRIALS:
        label, given = (
            f"PyOcto, strength {strength}, {least_picks} picks",
            [t for t in triggers if t.strength >= strength],
        )
        show(label, given, *with_pyocto(environment, array, given, least_picks), references)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pyocto", type=Path, default=os.environ.get("TSTAR_PYOCTO"), help="its virtual environment")
    main(parser.parse_args().pyocto)
