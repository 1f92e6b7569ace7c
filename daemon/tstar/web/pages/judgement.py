"""An alert in plain words: what changed, and what speaks for and against believing it."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

from tstar.alerts import guidance
from tstar.network.inventory import Inventory
from tstar.records.alerts import Alert
from tstar.records.estimates import Estimate
from tstar.web.formats import number, utc

Weight = Literal["for", "against", "open"]

_ENOUGH_EVENTS = 5
_ENOUGH_STATIONS = 2
_WEIGHTS: dict[str, Weight] = {"medium": "for", "source": "against"}


class Check(NamedTuple):
    weight: Weight
    text: str


def is_attenuation(alert: Alert) -> bool:
    return alert.kind.startswith("attenuation") and alert.change_s is not None and "onset_time" in alert.details


def is_monitored(alert: Alert) -> bool:
    """Any of the attenuation monitor's alerts."""
    return is_attenuation(alert) or (
        alert.kind in ("station_instrument", "site_resonance") and "onset_time" in alert.details
    )


def onset_time(alert: Alert) -> float:
    return datetime.fromisoformat(alert.details["onset_time"]).timestamp()


def interval(part: Mapping[str, Any] | None) -> Estimate:
    """A size among an alert's details."""
    if not part or part.get("change_s") is None:
        return Estimate.absent("not measured")
    return Estimate.between(part["change_s"], part["change_s_low"], part["change_s_high"])


def headline(alert: Alert) -> str:
    """A notice's subject, with a true minus sign and no line break within the size."""
    words, t_star, size = guidance.headline(alert).partition("t* ")
    return words + (t_star + size).replace("-", "\N{MINUS SIGN}").replace(" ", "\N{NO-BREAK SPACE}")


def checks(alert: Alert, inventory: Inventory) -> list[Check]:
    if not is_attenuation(alert):
        return []
    details, count = alert.details, len(alert.details.get("event_ids", ()))
    enough = count >= _ENOUGH_EVENTS
    found = [
        _phases(details),
        Check("for" if enough else "open", f"It rests on {count} events{'' if enough else ' so far'}."),
    ]
    if alert.station_id:
        found.append(_others(alert.station_id, details.get("stations_compared", ())))
        found += [_shape(details)] if "alternative" in details else []
    else:
        found += _source_or_medium(details.get("findings", ()))
    return [*found, *_instruments(alert, inventory)]


def _source_or_medium(findings: Sequence[Mapping[str, str]]) -> Iterator[Check]:
    """The findings that favour neither share one line, so that they do not bury the rest."""
    for finding in findings:
        if finding["favours"] in _WEIGHTS:
            yield Check(_WEIGHTS[finding["favours"]], f"Source or medium: {finding['text']}.")
    if undecided := [finding["text"] for finding in findings if finding["favours"] not in _WEIGHTS]:
        yield Check("open", f"This does not tell the sources from the medium: {'; '.join(undecided)}.")


def _phases(details: Mapping[str, Any]) -> Check:
    direct, coda = (number(interval(details.get(phase)).value, "+.1f", 1000) for phase in ("direct", "coda"))
    if details.get("phases_agree") is None:
        return Check("open", f"It is seen in {'direct S' if details.get('direct') else 'the coda'} only.")
    if details["phases_agree"]:
        return Check("for", f"Direct S ({direct} ms) and coda ({coda} ms) agree.")
    return Check("against", f"Direct S ({direct} ms) and coda ({coda} ms) disagree.")


def _shape(details: Mapping[str, Any]) -> Check:
    if details["verdict"] == "medium":
        return Check("for", "The change has the shape of absorption, not that of a sensor, filter, gain or resonance.")
    if details["alternative"]:
        return Check("open", f"The spectra do not rule out that {details['alternative']}.")
    return Check("open", "The spectra cannot tell the ground from the instrument yet.")


def _others(station_id: str, compared: Sequence[str]) -> Check:
    others = [name for name in compared if name != station_id]
    if len(others) >= _ENOUGH_STATIONS:
        return Check("for", f"It stands out against {len(others)} stations on the same events.")
    if others:
        return Check("open", f"Only {others[0]} is there to compare with, and may have changed the other way.")
    return Check("open", "No unchanged station is there to compare with.")


def _instruments(alert: Alert, inventory: Inventory) -> Iterator[Check]:
    """Whether the metadata have an epoch that begins between the baseline and the alert."""
    channels = [channel for channel in inventory.channels if alert.station_id in (None, channel.id.station_id)]
    if not channels:
        return
    baseline_end = alert.details.get("baseline_end_time") or alert.details["onset_time"]
    since_time = min(datetime.fromisoformat(baseline_end).timestamp(), onset_time(alert))
    if begun := [channel for channel in channels if since_time <= channel.start_time <= alert.time]:
        yield Check("open", f"The metadata of {begun[0].id} change on {utc(begun[0].start_time, '%Y-%m-%d')}.")
    else:
        yield Check("for", "The metadata show no change of instrument around the onset.")
