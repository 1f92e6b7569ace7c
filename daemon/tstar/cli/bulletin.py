"""One line of text for each event, and for each piece of news about an alert."""

from statistics import median
from typing import TYPE_CHECKING

from tstar.records.alerts import AlertChange
from tstar.records.estimates import Estimate, Standing
from tstar.records.times import iso_time

if TYPE_CHECKING:
    from tstar.service.pipeline.writer import Stored

_HEADER = "time (UTC)              latitude  longitude  depth_km  picks     Mw     ML      K   fc_hz  t*_ms"
_SIGNS = {Standing.LOWER_BOUND: ">", Standing.UPPER_BOUND: "<"}


class Bulletin:
    """Prints to standard output, under a header that comes with the first event. t* is the stations' median."""

    def __init__(self) -> None:
        self._started = False

    def print(self, stored: "Stored", remark: str = "") -> None:
        event, source = stored.measured.event, stored.measured.source
        origin = event.origin
        t_stars_s = [value for s in stored.measured.stations if (value := s.t_star_s.measured) is not None]
        cells = [
            f"{iso_time(origin.time)[:22]} {origin.latitude:9.4f} {origin.longitude:10.4f} {origin.depth_km:9.1f}",
            f"{len(event.picks):6d}",
            *(_cell(magnitude, 6, 2) for magnitude in (source.mw, source.ml, source.k_rautian)),
            _cell(source.fc_hz, 7, 1),
            f"{1000 * median(t_stars_s):6.1f}" if t_stars_s else "     -",
            f" {event.kind}" if event.kind != "local" else "",
            " ML from verticals" if stored.measured.ml_components == "vertical" else "",
            " provisional" if stored.provisional else "",
            remark and f" {remark}",
        ]
        if not self._started:
            print(_HEADER)
            self._started = True
        print(" ".join(filter(None, cells)), flush=True)
        for change in stored.alert_changes:
            print_alert(change)


def print_alert(change: AlertChange) -> None:
    print(f"ALERT {change.action} ({change.alert.kind}): {change.alert.summary}", flush=True)


def _cell(estimate: Estimate, width: int, decimals: int) -> str:
    text = "-" if estimate.value is None else f"{_SIGNS.get(estimate.standing, '')}{estimate.value:.{decimals}f}"
    return text.rjust(width)
