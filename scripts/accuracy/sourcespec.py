"""Print the comparison with SourceSpec of docs/accuracy.md. Real recordings are read from TSTAR_FIELD_DATA.

SourceSpec 1.8's answers are in each set's reference_sourcespec*.csv, together with its settings. Both programs had the
catalogue's origins and picks. Every figure is taken over the same records for both.
"""

import os
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.attenuation.field import recorded, watch  # noqa: E402
from tests.measure.field import measured_set, table  # noqa: E402

LOCAL = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data")) / "local"
MIN_RECORDS = 5  # of a station, for a standard deviation

Values = dict[tuple[str, str], float]
"""By event and station."""


def t_stars(folder: Path, with_bounded: bool = True) -> dict[str, Values]:
    """Each method's values, on the records for which all have one. SourceSpec stops some fits at a bound on t*."""
    events = recorded(folder)
    points = watch(events).points
    rows = table(folder / "reference_sourcespec_stations.csv")
    methods = {
        "SourceSpec, fitted": {
            (row["event_id"], row["station_id"].rsplit(".", 2)[0]): float(row["t_star_s"])
            for row in rows
            if with_bounded or row["t_star_at_bound"] == "0"
        },
        "tstar, fitted": {(m.event.id, s.station_id): s.t_star_s.value for m in events for s in m.stations},
        "monitor, direct S": {key: point.direct_s.value for key, point in points.items()},
        "monitor, coda": {key: point.coda_s.value for key, point in points.items()},
    }
    shared = set.intersection(*({key for key in each if each[key] is not None} for each in methods.values()))
    methods = {name: {key: values[key] for key in sorted(shared)} for name, values in methods.items()}
    return methods | {f"{name}, less the other stations": differential(methods[name]) for name in list(methods)[:2]}


def grouped(values: Values, by: int) -> dict[str, list[float]]:
    groups = defaultdict(list)
    for key, value in values.items():
        groups[key[by]].append(value)
    return groups


def differential(values: Values) -> Values:
    """What the monitor does to spectra, done to fitted values: less the station's mean, and less the other stations."""
    means = {station: np.mean(each) for station, each in grouped(values, 1).items()}
    departures = {key: value - means[key[1]] for key, value in values.items()}
    events = grouped(departures, 0)
    return {
        key: value - (sum(events[key[0]]) - value) / (len(events[key[0]]) - 1)
        for key, value in departures.items()
        if len(events[key[0]]) > 1
    }


def scatter_ms(values: Values) -> float:
    """The median over the stations of the standard deviation from event to event."""
    return 1000 * np.median([np.std(each, ddof=1) for each in grouped(values, 1).values() if len(each) >= MIN_RECORDS])


def print_t_star(folder: Path) -> None:
    columns = t_stars(folder), t_stars(folder, with_bounded=False)
    counts = [len(column["tstar, fitted"]) for column in columns]
    print(f"{folder.name}: scatter of t* in ms, on {counts[0]} records, and on the {counts[1]} off SourceSpec's bounds")
    for name in columns[0]:
        print(f"  {name:45}", *(f"{scatter_ms(column[name]):5.1f}" for column in columns))


def print_mw(folder: Path) -> None:
    theirs = {row["event_id"]: row["Mw"] for row in table(folder / "reference_sourcespec.csv") if row["status"] == "ok"}
    ours = {event_id: measured.source.mw.measured for event_id, measured in measured_set(folder).items()}
    tensors = {
        row["event_id"]: (np.log10(float(row["M0_mt_Nm"])) - 9.1) / 1.5
        for row in table(folder / "catalog.csv")
        if row["M0_mt_Nm"] and theirs.get(row["event_id"]) and ours[row["event_id"]]
    }
    print(f"{folder.name}: Mw minus that of {len(tensors)} moment tensors")
    for name, magnitudes in (("SourceSpec", theirs), ("tstar", ours)):
        differences = [float(magnitudes[event_id]) - mw for event_id, mw in tensors.items()]
        print(f"  {name:12} mean {np.mean(differences):+.2f}, standard deviation {np.std(differences, ddof=1):.2f}")


if __name__ == "__main__":
    if not LOCAL.is_dir():
        sys.exit(f"No field data at {LOCAL}: set TSTAR_FIELD_DATA")
    for name in ("webnet", "campi-flegrei"):
        print_t_star(LOCAL / name)
    print_mw(LOCAL / "campi-flegrei")
