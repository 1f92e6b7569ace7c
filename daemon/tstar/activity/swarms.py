"""How many events make a swarm, and how one is described."""

import math
from collections.abc import Sequence

from scipy.special import pdtrc

from tstar.records.alerts import Alert
from tstar.settings.activity import ActivitySettings

_BUSIEST_SHARE = 0.2  # a judgement: a volcano that swarms for more of the time has swarms as its usual state
_CHANCE = 1e-5  # for each window: about one false swarm in ten years of hours


def background_count(counts: Sequence[int], windows: int) -> float:
    """The usual number of events in a window, given the counts of those that had any.

    The busiest fifth of the windows is cut down to the next, so that earlier swarms do not count.
    """
    if not counts or windows < 1:
        return 0.0
    ranked, cut = sorted(counts, reverse=True), int(_BUSIEST_SHARE * windows)
    ceiling = max(ranked[cut], 1) if cut < len(ranked) else 1
    return sum(min(count, ceiling) for count in ranked) / max(windows, len(ranked))


def swarm_count(background: float, settings: ActivitySettings) -> int:
    """The fewest events in a window that are many, well above the background, and no Poisson accident."""
    count = max(settings.swarm_min_events, math.ceil(settings.swarm_rate_ratio * background))
    while background and pdtrc(count - 1, background) > _CHANCE:
        count += 1
    return count


def calm_count(background: float, settings: ActivitySettings) -> int:
    """A swarm is over when a window holds fewer events than this."""
    return math.ceil(background + (swarm_count(background, settings) - background) / 4)


def swarm_summary(alert: Alert) -> str:
    details = alert.details
    name = "Swarm" if details.get("swarms", 1) == 1 else f"Swarm {details['swarms']} of this episode"
    minutes, usual = details["duration_s"] / 60, details["background_per_hour"]
    text = f"{name}{' over' if alert.state == 'cleared' else ''}: {details['events']} events in "
    text += f"{minutes:.0f} min" if minutes < 180 else f"{minutes / 60:.0f} h"
    if alert.state == "active" and minutes > 60:
        text += f", now {details['events_per_hour']:.0f} an hour"
    if usual:
        text += f", against a usual {usual:.2g} an hour"
    commonest = max(details["classes"], key=details["classes"].get, default="unclassified")
    if commonest != "unclassified" and 2 * details["classes"][commonest] > sum(details["classes"].values()):
        text += f"; mostly {commonest}"
    for scale, key in (("ML at least", "largest_ml_bound"), ("ML", "largest_ml"), ("Md", "largest_md")):
        if details[key] is not None:
            text += f"; largest {scale} {details[key]:.1f}"
            break
    if alert.state == "active" and (growth := details["growth"]):
        text += f". The rate has grown {growth['factor']:.1f} times in {growth['hours']:g} h"
    elif alert.state == "active" and details["eased"]:
        text += ". It has eased"
    if place := details["place"]:
        text += f". {place['events']} located events lie around a point {place['text']}"
    return text
