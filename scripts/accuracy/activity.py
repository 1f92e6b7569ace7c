"""Print the figures of docs/accuracy.md. Real recordings are read from TSTAR_FIELD_DATA."""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.activity import continuous, scenes, stores  # noqa: E402
from tests.measure.field import SETS  # noqa: E402
from tests.service.field import context_of, replayed  # noqa: E402
from tstar.activity.ratios import ratio_change  # noqa: E402
from tstar.ingest.files import WaveformArchive  # noqa: E402
from tstar.records.estimates import Estimate  # noqa: E402
from tstar.records.waveforms import Window  # noqa: E402
from tstar.service.archive.classify import classified_records  # noqa: E402
from tstar.service.pipeline.monitor_evidence import dsar_evidence  # noqa: E402
from tstar.simulate.volcano import SiteChange, kizimen_like  # noqa: E402
from tstar.store.alerts import iter_alerts  # noqa: E402
from tstar.store.amplitudes import save_amplitudes  # noqa: E402
from tstar.store.database import Database  # noqa: E402

LOCAL = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data")) / "local"


@contextmanager
def scratch_database() -> Iterator[Database]:
    with tempfile.TemporaryDirectory() as folder, Database.open(Path(folder) / "tstar.db", write=True) as db:
        yield db


def in_ms(estimate: Estimate) -> str:
    return f"{1e3 * estimate.value:+.1f} ms ({1e3 * estimate.low:+.1f} to {1e3 * estimate.high:+.1f})"


def print_tally(name: str, events: list) -> None:
    found = [description.classification for _, description in events]
    deficits = [each.deficit for each in found if each.deficit is not None]
    index = np.median([each.frequency_index for each in found if each.frequency_index is not None])
    classes = dict(Counter(str(each.signal_class) for each in found))
    print(f"{name}: {classes}, median FI {index:+.2f}, deficit {min(deficits):.2f} to {max(deficits):.2f}")


def print_classes() -> None:
    etna = LOCAL / "etna-types"
    context, archive = context_of(etna, Path("unused.db")), WaveformArchive([etna / "waveforms"])
    for row in classified_records(context, archive, 5.0, lambda *_: None):
        print("etna-types:", *(row[key] for key in ("start_time", "class", "frequency_index", "deficit", "fc_hz")))
    for name in SETS:
        print_tally(name, scenes.field_events(LOCAL / name))
    for name in ("webnet", "campi-flegrei"):
        nearest = min(scenes.field_events(LOCAL / name)[-1][0].stations, key=lambda station: station.distance_km)
        print_tally(f"{name} +30 ms at one", scenes.field_events(LOCAL / name, 0.03, nearest.station_id))
        print_tally(f"{name} +30 ms at all", scenes.field_events(LOCAL / name, 0.03))
    for change_s in (0.0, 0.03):
        volcano = kizimen_like().with_site_change(SiteChange(0, change_s))
        quakes = volcano.draw_quakes(40, continuous.START, 600, mw_range=(1, 3.8), b_value=0, depth_range_km=(3, 7))
        print_tally(f"kizimen_like +{change_s} s", [scenes.synthetic_event(volcano, quake) for quake in quakes])
    for quality in (2, 6):
        for hz in (1, 2, 3, 4):
            events = [scenes.synthetic_event(kizimen_like(), q, frequency_hz=hz, quality=quality) for q in quakes[:8]]
            print_tally(f"resonance at {hz} Hz, Q {quality}", events)


def print_amplitudes() -> None:
    ratios = continuous.ratios_to_obspy(LOCAL / "andorra", (1, 3, 9, 14))
    print("RSAM, SSAM, DSAR over ObsPy's; least, median, most:", np.percentile(ratios, [0, 50, 100], axis=0).T.round(2))
    context, segments = continuous.verticals(LOCAL / "andorra")
    plain = continuous.amplitudes_of(context, segments)
    lossy = continuous.amplitudes_of(context, [scenes.attenuated(segment, 0.01) for segment in segments])
    print(f"DSAR with 10 ms more: times {np.median([b.dsar / a.dsar for a, b in zip(plain, lossy, strict=True)]):.3f}")
    middle = plain[0].time + 2400
    for change_s in (0.0, 0.022):
        changed = [scenes.attenuated(segment, change_s, middle) for segment in segments]
        with scratch_database() as db:
            started_s = time.process_time()
            alerts = continuous.run_stage(db, context, changed)
            day_s = (time.process_time() - started_s) * 86400 / 4800
            evidence = dsar_evidence(db, Window(0, middle), Window(middle, middle + 2400))
        print(f"{change_s} s imposed: {in_ms(evidence.common_s)}; {len(alerts)} alerts; {day_s:.1f} CPU-s a day")
    with scratch_database() as db:
        for step in range(288 * 7):
            save_amplitudes(db, [replace(plain[n], station_id=f"XX.S{n:03}", time=300 * step) for n in range(30)])
        pages, size = (db.sql.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "page_size"))
    print(f"A year of 30 stations: {pages * size * 365 / 7 / 1e6:.0f} MB")


def print_families() -> None:
    with tempfile.TemporaryDirectory() as folder:
        replayed(LOCAL / "webnet", Path(folder) / "tstar.db")
        with Database.open(Path(folder) / "tstar.db", write=False) as db:
            rows = stores.class_rows(db)
            print("webnet replayed:", Counter(row["class"] for row in rows), [a.summary for a in iter_alerts(db)])
    print("  family sizes:", sorted(Counter(row["family"] for row in rows if row["family"]).values()))
    for change_s in (0.0, 0.022):
        with scratch_database() as db:
            evidence = ratio_change(stores.field_pairs(db, LOCAL / "webnet", change_s))
        print(f"webnet, {evidence.count} pairs, {change_s} s imposed: {in_ms(evidence.common_s)}")
    for name, volcano in (("4 stations", stores.FOUR_STATIONS), ("kizimen_like", kizimen_like())):
        for change in ({"change_s": 0.022}, {"fc_factor": 0.59}):
            found, true_s = [], change.get("change_s", 0)
            for seed in range(12):
                with scratch_database() as db:
                    found.append(stores.evidence_across_change(db, replace(volcano, seed=seed), 3, **change).common_s)
            value, reach = 1e3 * np.mean([(each.value, each.high - each.value) for each in found], axis=0)
            held = sum(each.low <= true_s <= each.high for each in found)
            print(f"{name}, {change}: {value:+.1f} +- {reach:.1f} ms; {held} of {len(found)} hold the truth")


if __name__ == "__main__":
    parts = {"classes": print_classes, "amplitudes": print_amplitudes, "families": print_families}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
