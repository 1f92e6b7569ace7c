"""What repeating families and DSAR say about a change that all stations share."""

import math
from collections.abc import Iterator
from itertools import islice, zip_longest

from tstar.activity.dsar import dsar_change
from tstar.activity.ratios import ratio_change
from tstar.attenuation.verdict import CLEAR_SIGMAS, FAMILIES, MIN_SHARE, UNDECIDED, Finding, Verdict
from tstar.records.activity import ChangeEvidence
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.store.activity import last_alert
from tstar.store.amplitudes import dsar_series
from tstar.store.database import Database
from tstar.store.families import earthquakes_by_family
from tstar.store.measurements import load_measurements

_MIN_PAIRS = 2  # one pair may differ in its sources
_MAX_PAIRS = 12  # bounds the time; what all pairs share then outweighs their scatter
_LONGEST_DSAR_PERIOD_S = 7 * 86400  # one whole cycle of human noise


def activity_findings(db: Database, before: Window, after: Window, change_s: float) -> list[Finding]:
    """`change_s` is the monitor's own estimate of the change between the periods."""
    families = family_evidence(db, before, after)
    found = [_finding(FAMILIES, "repeating earthquakes", families, _of_families(families, change_s))]
    if _had_tremor(db, Window(before.start_time, after.end_time)):
        return [*found, Finding("dsar", UNDECIDED, "tremor has changed the noise that DSAR rests on", {})]
    # Noise samples the shallow ground alone, so an unchanged DSAR does not point to the sources.
    dsar = dsar_evidence(db, before, after)
    return [*found, _finding("dsar", "DSAR", dsar, "medium" if _confirms(dsar, change_s) else UNDECIDED)]


def _of_families(evidence: ChangeEvidence, change_s: float) -> Verdict:
    if evidence.count < _MIN_PAIRS:
        return UNDECIDED
    if _confirms(evidence, change_s):
        return "medium"
    value_s, sigma_s = _along(evidence, change_s)
    return "source" if value_s + CLEAR_SIGMAS * sigma_s < MIN_SHARE * abs(change_s) else UNDECIDED


def _confirms(evidence: ChangeEvidence, change_s: float) -> bool:
    value_s, sigma_s = _along(evidence, change_s)
    return value_s > max(CLEAR_SIGMAS * sigma_s, MIN_SHARE * abs(change_s))


def _along(evidence: ChangeEvidence, change_s: float) -> tuple[float, float]:
    """The common change, positive in the direction of `change_s`, and its standard deviation."""
    return math.copysign(1, change_s) * (evidence.common_s.value or 0.0), evidence.common_s.sigma or math.inf


def _had_tremor(db: Database, window: Window) -> bool:
    alert = last_alert(db, "tremor", window.end_time)
    return alert is not None and (alert.state == "active" or alert.details["end_time"] > iso_time(window.start_time))


def _finding(name: str, subject: str, evidence: ChangeEvidence, favours: Verdict) -> Finding:
    common = evidence.common_s
    if common.value is None or common.sigma is None:
        return Finding(name, UNDECIDED, str(common.reason), {})
    values = {"change_s": common.value, "sigma_s": common.sigma, "count": evidence.count}
    values |= {f"{station}_change_s": each.value or 0.0 for station, each in evidence.stations_s.items()}
    text = f"by {subject}, t* changed by {1000 * common.value:+.1f} ms (standard deviation {1000 * common.sigma:.1f})"
    return Finding(name, favours, text, values)


def family_evidence(db: Database, before: Window, after: Window) -> ChangeEvidence:
    """From the spectral ratios of earthquakes that repeated in both periods."""
    with db.snapshot():
        pairs = islice(_pairs(db, before, after), _MAX_PAIRS)
        return ratio_change((load_measurements(db, first), load_measurements(db, second)) for first, second in pairs)


def dsar_evidence(db: Database, before: Window, after: Window) -> ChangeEvidence:
    """From DSAR, over at most the last week of each period, whose ends must be finite."""
    first, last = (Window(max(start, end - _LONGEST_DSAR_PERIOD_S), end) for start, end in (before, after))
    with db.snapshot():
        return dsar_change(dsar_series(db, first), dsar_series(db, last), min(first.duration_s, last.duration_s))


def _pairs(db: Database, before: Window, after: Window) -> Iterator[tuple[str, str]]:
    """The last members of each period first, from each family in turn."""
    earlier, later = earthquakes_by_family(db, before), earthquakes_by_family(db, after)
    families = [zip(earlier[name][::-1], later[name][::-1], strict=False) for name in later if name in earlier]
    return (pair for turn in zip_longest(*families) for pair in turn if pair)
