"""Magnitudes against every real reference, for docs/accuracy.md.

python -m scripts.accuracy.magnitudes DATA_FOLDER
"""

import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from tests.measure import field
from tstar.measure.event import measure_event
from tstar.records.channels import Sensor
from tstar.records.estimates import Standing
from tstar.settings.measurement import MeasurementSettings

# By set: the catalogue's columns that Mw and ML are held against. Weiyuan is left out, as its response is assumed.
REFERENCES = {
    "local/andorra": ("Mw_mt", "ML_surfquake"),
    "local/campi-flegrei": ("Mw_mt", "Md"),
    "local/webnet": (None, "mag"),
    "local/crl": (None, "Md"),
    "local/cdsa": (None, "mag"),
    "local/ipoc": ("mag", "mag"),
    "large/california-tensors": ("magnitude", "magnitude"),
    "large/ridgecrest-2019": (None, "magnitude"),
}
MOMENT_MAGNITUDES = {"scsn015"}  # in a catalogue that is otherwise of ML
VERTICAL_SETS = ("andorra", "campi-flegrei", "webnet", "crl", "isnet", "kj-microquakes")


def comparisons(data):
    """Set, event, scale, estimate and reference."""
    for name, (mw_column, ml_column) in REFERENCES.items():
        results = field.measured_set(data / name)
        for row in field.table(data / name / "catalog.csv"):
            result = results.get(row["event_id"]) or next(iter(results.values()))
            columns = {"mw": ml_column if row["event_id"] in MOMENT_MAGNITUDES else mw_column, "ml": ml_column}
            for scale, column in columns.items():
                if row.get(column):
                    yield Path(name).name, row["event_id"], scale, getattr(result.source, scale), float(row[column])


def print_references(data):
    rows = list(comparisons(data))
    for name, event_id, scale, size, reference in rows:
        if name == "california-tensors" or event_id in MOMENT_MAGNITUDES:
            print(f"{event_id} {scale}: {size.value:.2f} ({size.standing}) for {reference}")
    measured = sorted((row for row in rows if row[3].measured is not None), key=lambda r: -abs(r[3].value - r[4]))
    print(
        f"{len(measured)} measured, {sum(abs(r[3].value - r[4]) > 0.7 for r in measured)} off by over 0.7. The worst:"
    )
    for name, event_id, scale, size, reference in measured[:8]:
        print(f"  {name} {event_id} {scale} {size.value:.2f} for {reference}")
    print(f"The worst Mw is off by {max(abs(r[3].value - r[4]) for r in measured if r[2] == 'mw'):.2f}")
    sides = {Standing.LOWER_BOUND: 1, Standing.UPPER_BOUND: -1}
    excess = [sides[size.standing] * (size.value - reference) for *_, size, reference in rows if size.standing in sides]
    print(f"{len(excess)} bounds, {sum(each > 0 for each in excess)} false; the worst excess is {max(excess):.2f}")


def print_verticals(data):
    print("From verticals alone minus from horizontals: set, events, ML mean and deviation, K mean and deviation")
    for name in VERTICAL_SETS:
        folder, differences = data / "local" / name, []
        for event in field.events_of(folder):
            recordings = [r for r in field.recordings_at(folder, event.origin.time) if r.sensor.vertical]
            verticals = [replace(r, sensor=Sensor((r.sensor.vertical,))) for r in recordings]
            whole, vertical = (
                measure_event(event, each, field.model_of(folder), MeasurementSettings()).source
                for each in (recordings, verticals)
            )
            values = [source.measured for each in (whole, vertical) for source in (each.ml, each.k_rautian)]
            if None not in values:
                differences.append(np.subtract(values[2:], values[:2]))
        (ml, k), (ml_sigma, k_sigma) = np.mean(differences, axis=0), np.std(differences, axis=0)
        print(f"  {name:16}{len(differences):3}{ml:+7.2f}{ml_sigma:6.2f}{k:+7.2f}{k_sigma:6.2f}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print_references(Path(sys.argv[1]))
    print_verticals(Path(sys.argv[1]))
