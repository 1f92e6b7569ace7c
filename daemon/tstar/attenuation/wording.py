"""An episode as an alert. Its words and its severity follow from its latest details, and from nothing else."""

from tstar.attenuation.components import STATION_INSTRUMENT, cleared
from tstar.attenuation.evidence import GROUND_OR_INSTRUMENT, GROUND_OR_RESONANCE
from tstar.attenuation.state import Episode, Track
from tstar.records.alerts import Alert, AlertChange, Severity

SITE_RESONANCE = "site_resonance"

_AGREEMENT = {True: "coda and direct S agree", False: "coda and direct S disagree", None: "seen in one phase only"}
_NETWORK_CAUSES = {
    "medium": "the spectra point to the medium, not the sources",
    "source": "the spectra now point to the sources",
    "source or medium": "source or medium: the data cannot decide",
}
_STATION_DOUBTS = {
    GROUND_OR_INSTRUMENT: "ground or instrument: the data cannot decide",
    GROUND_OR_RESONANCE: "absorption or a shifting site resonance: the data cannot decide",
}


def alert_of(track: Track, episode: Episode) -> Alert:
    summary = _absorption_summary(track, episode) if episode.is_absorption else _shape_summary(track, episode)
    return Alert(
        key=episode.key,
        kind=episode.kind,
        time=episode.raised_time,
        summary=summary,
        station_id=None if track.is_network else track.station_id,
        change_s=episode.change_s if episode.is_absorption else None,
        severity=severity_of(episode),
        details=episode.details,
    )


def severity_of(episode: Episode) -> Severity:
    """Nobody is woken for a change that the present evidence doubts, or that may well be the sources'."""
    if not episode.is_absorption:
        return "warning" if episode.kind == STATION_INSTRUMENT else "info"
    blames_sources = any(finding["favours"] == "source" for finding in episode.details.get("findings", ()))
    return "info" if blames_sources or episode.details.get("within_source_reach") or is_in_doubt(episode) else "warning"


def is_in_doubt(episode: Episode) -> bool:
    return episode.details["change_s_low"] < 0 < episode.details["change_s_high"]


def close_episode(track: Track, time: float, reason: str) -> list[AlertChange]:
    """End the track's alert, if it has one."""
    if track.episode is None:
        return []
    alert = alert_of(track, track.episode)
    track.episode, track.score = None, 0.0
    return [cleared(alert, time, reason)]


def _absorption_summary(track: Track, episode: Episode) -> str:
    details, size_ms = episode.details, 1000 * episode.change_s
    where = "at all stations" if track.is_network else f"under {track.station_id}"
    interval = f"(90%: {1000 * details['change_s_low']:+.1f} to {1000 * details['change_s_high']:+.1f} ms)"
    since, count = f"since {details['onset_time'][:19]}Z", len(details["event_ids"])
    if is_in_doubt(episode):
        left = f"{size_ms:+.1f} ms {interval} on the last {count} events"
        return f"The change in t* {where} {since} is no longer clear: {left}"
    remarks = [_AGREEMENT[details["phases_agree"]]]
    if abs(episode.change_s) < 2 / 3 * abs(episode.peak_s):
        remarks.insert(0, f"it has eased from {1000 * abs(episode.peak_s):.1f} ms")
    if track.is_network:
        remarks.append(_NETWORK_CAUSES[details["verdict"]])
    elif doubt := _STATION_DOUBTS.get(details["verdict"]):
        remarks.append(doubt + (f", since it may be that {details['alternative']}" if details["alternative"] else ""))
    if not track.is_network and len(others := details["stations_compared"]) == 1:
        remarks.append(f"only {others[0]} is there to compare with, and may have changed the other way instead")
    moved = f"{'rose' if size_ms > 0 else 'fell'} by {abs(size_ms):.1f} ms"
    return f"t* {moved} {where} {interval} {since}, on {count} events; {'; '.join(remarks)}"


def _shape_summary(track: Track, episode: Episode) -> str:
    details = episode.details
    subject = "Check the instrument at" if episode.kind == STATION_INSTRUMENT else "A site resonance has shifted at"
    return (
        f"{subject} {track.station_id}: {details['explanation']}, since {details['onset_time'][:19]}Z. "
        "Absorption does not have this shape, and the station's t* is not watched meanwhile"
    )
