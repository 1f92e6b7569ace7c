"""Print the figures on real recordings of docs/accuracy.md. They are read from TSTAR_FIELD_DATA.

Measured events and databases are kept in the folder `--work`, so a second run only repeats the monitor.
"""

import argparse
import os
import pickle
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.stats import chi2

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.attenuation import field  # noqa: E402
from tests.attenuation.simulation import Watch  # noqa: E402
from tstar.attenuation.observation import Observation, observe  # noqa: E402
from tstar.records.alerts import Alert  # noqa: E402
from tstar.records.measurements import MeasuredEvent  # noqa: E402
from tstar.service.pipeline.monitor import observe_stored  # noqa: E402
from tstar.settings.attenuation import AttenuationSettings  # noqa: E402
from tstar.store.attenuation import kinship_of  # noqa: E402
from tstar.store.database import Database  # noqa: E402
from tstar.store.events import iter_events  # noqa: E402

DATA = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data"))
FOLDERS = {
    "webnet": DATA / "local/webnet",
    "campi-flegrei": DATA / "local/campi-flegrei",
    "weiyuan": DATA / "long-series/weiyuan-2019",
    "telica": DATA / "volcano/telica-2010-2013",
    "st-helens": DATA / "volcano/st-helens-2004",
}
ONSETS = {"webnet": [12], "campi-flegrei": [19], "weiyuan": [31, 61, 91]}
"""The number of the first changed event."""
SERIES = [(name, way) for name in ONSETS for way in ("picks", "origins", "replay")]
SERIES += [("telica", "origins"), ("st-helens", "replay")]
CHANGES = {
    "10 ms": field.through(field.absorption(0.010)),
    "10 ms, noise as recorded": field.through(field.absorption(0.010), spare_noise=True),
    "22 ms": field.through(field.absorption(0.022)),
    "22 ms, noise as recorded": field.through(field.absorption(0.022), spare_noise=True),
    "fc halved": field.through(field.halved_corner),
    "geophone": field.through(field.geophone),
    "low-pass of 4 poles": field.through(field.low_pass(4)),
    "low-pass of 2 poles": field.through(field.low_pass(2)),
    "dead horizontals": field.dead_horizontals,
}
PATIENCE = 12


class Trials:
    """Changes imposed on the waveforms of one set, from one event on."""

    def __init__(self, work: Path, name: str, onset: int) -> None:
        self._work, self._name, self._onset = work, name, onset
        events = self._kept("recorded", lambda: field.recorded(FOLDERS[name]))
        with Database.open(stored_series(work, name, "picks"), write=False) as db:
            self._kinships = {measured.event.id: kinship_of(db, measured.event.id) for measured in events}
        self._before = Watch().feed(self._observed(events[: onset - 1]))
        self._later = events[onset - 1 : onset - 1 + PATIENCE]
        self.stations = sorted({station.station_id for measured in self._later for station in measured.stations})

    def alerts(self, change: str, station_id: str | None, events: int = PATIENCE) -> Iterator[tuple[int, Alert]]:
        """Each alert that is raised or updated, with the count of changed events so far."""
        changed = self._kept(
            f"{self._onset} {change}",
            lambda: [field.changed(FOLDERS[self._name], each, CHANGES[change]) for each in self._later],
        )
        watch = self._before.branch()
        for count, pair in enumerate(zip(self._later[:events], changed, strict=False), 1):
            watch.news.clear()
            watch.feed(self._observed([field.spliced(*pair, station_id)]))
            yield from ((count, news.alert) for _, news in watch.news if news.action != "cleared")

    def _observed(self, events: list[MeasuredEvent]) -> Iterator[Observation]:
        kinships = (self._kinships[measured.event.id] for measured in events)
        return filter(
            None, (kin and observe(each, field.SETTINGS, kin) for each, kin in zip(events, kinships, strict=True))
        )

    def _kept(self, label: str, make: Callable[[], list]) -> list:
        path = self._work / f"{self._name} {label}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(make()))
        return pickle.loads(path.read_bytes())


def each_trial(arguments: argparse.Namespace) -> Iterator[tuple[str, Trials]]:
    for name in (name for name in ONSETS if name in arguments.sets):
        for onset in arguments.onsets or ONSETS[name]:
            yield f"{name} from {onset}", Trials(arguments.work, name, onset)


def text(count: int, alert: Alert) -> str:
    what = alert.details.get("cause") or f"{1000 * alert.change_s:.1f} ms, {alert.details['verdict']}"
    return f"{alert.station_id or 'network'} after {count} ({what}, {alert.severity})"


def print_scatter(arguments: argparse.Namespace) -> None:
    for name in (name for name in ONSETS if name in arguments.sets):
        events = field.recorded(FOLDERS[name])
        watch = field.watch(events)
        for phase in ("coda_s", "direct_s"):
            scatter_s, kept = field.scatter(watch, events, phase)
            print(f"{name}, {phase}: scatter {1000 * scatter_s:.2f} ms, {kept:.0%} of records")
        print(f"{name}, network: scatter {1000 * watch.values_s('network', 'direct_s').std(ddof=1):.1f} ms", flush=True)


def print_network(arguments: argparse.Namespace) -> None:
    for label, trials in each_trial(arguments):
        for change in ("22 ms", "22 ms, noise as recorded", "fc halved"):
            found = [text(*each) for each in trials.alerts(change, None)]
            print(f"{label}, {change}: {'; '.join(found) or 'no alert'}", flush=True)


def print_steps(arguments: argparse.Namespace) -> None:
    for label, trials in each_trial(arguments):
        for change in arguments.steps:
            delays, verdicts = [], Counter[str]()
            for station_id in trials.stations:
                count, alert = next(trials.alerts(change, station_id), (np.inf, None))
                is_right = alert and (alert.kind, alert.station_id) == ("attenuation_station", station_id)
                delays.append(count if is_right else np.inf)
                verdicts[
                    alert.details["verdict"] if is_right else f"WRONG: {text(count, alert)}" if alert else "no alert"
                ] += 1
            print(f"{label}, {change}: events {delays}, median {np.median(delays)}; {dict(verdicts)}", flush=True)


def print_faults(arguments: argparse.Namespace) -> None:
    for label, trials in each_trial(arguments):
        for change in ("geophone", "low-pass of 4 poles", "low-pass of 2 poles", "dead horizontals"):
            outcomes = Counter[str]()
            for station_id in trials.stations:
                outcome = "not named"
                for count, alert in trials.alerts(change, station_id, events=6):
                    if alert.kind.startswith("attenuation"):
                        outcomes["GROUND BLAMED" if alert.details["verdict"] == "medium" else "first undecided"] += 1
                    elif (alert.kind, alert.station_id) == ("station_instrument", station_id):
                        outcome = f"{alert.details['cause']} after {count}"
                        break
                    else:
                        outcomes[f"WRONG: {text(count, alert)}"] += 1
                outcomes[outcome] += 1
            print(f"{label}, {change}: {dict(sorted(outcomes.items()))}", flush=True)


def stored_series(work: Path, name: str, way: str) -> Path:
    """The database that `tstar measure`, with picks or from origins alone, or `tstar replay` makes of a set."""
    folder, db = FOLDERS[name], work / f"{name}-{way}.db"
    if not db.exists():
        command = [
            "replay" if way == "replay" else "measure",
            folder / "waveforms",
            "--inventory",
            folder / "stations.xml",
        ]
        command += [part for model in folder.glob("velocity_model.csv") for part in ("--velocity-model", model)]
        if way != "replay":
            catalog = folder / "catalog.csv"
            command += ["--catalog", catalog if way == "picks" else shutil.copy(catalog, work / "catalog.csv")]
        subprocess.run([sys.executable, "-m", "tstar", *command, "--db", db], check=True, capture_output=True)
    return db


def print_false_alerts(arguments: argparse.Namespace) -> None:
    totals = {order: Counter[str]() for order in ("true order", "reordered", "sorted")}
    settings = AttenuationSettings(false_alert_rate=arguments.rate)
    for name, way in (each for each in SERIES if each[0] in arguments.sets):
        with Database.open(stored_series(arguments.work, name, way), write=False) as db:
            local = (each for each in iter_events(db) if each.event.kind == "local")
            observations = list(filter(None, (observe_stored(db, each, field.SETTINGS) for each in local)))
        runs = [("true order", "", observations)]
        runs += [("reordered", "", field.reordered(observations, seed + 1)) for seed in range(arguments.runs)]
        if arguments.sorted:
            runs += [("sorted", f" by {by}", field.in_order_of(observations, k)) for by, k in field.SORTINGS.items()]
        for order, how, series in runs:
            watch = Watch(settings).feed(series)
            scores = [p.score for p in watch.points.values() if p.score is not None and p.station_id != "network"]
            alerts = [alert for _, alert in watch.raised]
            totals[order].update({"station-events": len(scores)} | Counter(alert.kind for alert in alerts))
            found = "".join(f"\n    {alert.summary}" for alert in alerts)
            top = max((point.score or 0 for point in watch.points.values()), default=0)
            print(f"{name}, {way}, {order}{how}: {len(series)} events, top score {top:.2f}{found}", flush=True)
    for order, total in (each for each in totals.items() if each[1]):
        false = total["attenuation_station"] + total["attenuation_network"]
        limit = total["station-events"] / (chi2.ppf(0.95, 2 * false + 2) / 2)
        print(f"{order}: {dict(total)}; at 95%, attenuation alerts are rarer than 1 in {limit:.0f}")


PARTS = {
    "scatter": print_scatter,
    "network": print_network,
    "steps": print_steps,
    "faults": print_faults,
    "false-alerts": print_false_alerts,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--sets", nargs="+", choices=FOLDERS, default=list(FOLDERS))
    parser.add_argument("--steps", nargs="+", choices=CHANGES, default=["10 ms", "10 ms, noise as recorded", "22 ms"])
    parser.add_argument("--runs", type=int, default=3, help="reorderings of each series")
    parser.add_argument("--sorted", action="store_true", help="also run each series sorted by place and by size")
    parser.add_argument("--rate", type=float, default=AttenuationSettings().false_alert_rate, help="of false alerts")
    parser.add_argument("--onsets", nargs="+", type=int, help="the first changed events, in place of each set's own")
    parser.add_argument("--work", type=Path, help="default: a temporary folder")
    chosen = parser.parse_args()
    with TemporaryDirectory() as temporary:
        chosen.work = chosen.work or Path(temporary)
        chosen.work.mkdir(parents=True, exist_ok=True)
        for part in chosen.parts:
            PARTS[part](chosen)
