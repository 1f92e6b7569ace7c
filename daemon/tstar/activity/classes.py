"""The class of a signal, from the features at its nearest stations, and that of a family, from its members."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from statistics import median, median_low

from tstar.activity.features import Features
from tstar.activity.shape import MIN_HIGH_FREQUENCY_SHARE
from tstar.measure import reasons
from tstar.records.activity import Classification, SignalClass
from tstar.records.estimates import Estimate
from tstar.records.measurements import MeasuredEvent
from tstar.settings.activity import ActivitySettings

MAX_DEFICIT = 0.45  # the real earthquakes of eight networks reach 0.34, and Etna's long-period events begin at 0.55

_MIN_TREMOR_STEADINESS = 0.45  # of the peak amplitude: a coda has fallen well below this by then, and tremor has not
_AMPLITUDE_MAGNITUDES = ("ml", "k_rautian")


def classify(stations: Sequence[Features], settings: ActivitySettings, glitches: int = 0) -> Classification:
    """It takes a majority of the stations to say that a signal is not an earthquake.

    `glitches` counts the other stations, at which the screen took out a glitch and left no signal.
    """
    if glitches > len(stations):
        return Classification(SignalClass.GLITCH)
    if not stations:
        return Classification(None)
    indices = [station.frequency_index for station in stations if station.frequency_index is not None]
    index = median(indices) if indices else None
    deficit = median_low(station.deficit for station in stations)
    reaches_high = median_low(station.high_frequency_share for station in stations) >= MIN_HIGH_FREQUENCY_SHARE
    if median_low(station.steadiness for station in stations) >= _MIN_TREMOR_STEADINESS:
        signal_class = SignalClass.TREMOR
    elif deficit <= MAX_DEFICIT and not median_low(station.is_dull for station in stations):
        signal_class = SignalClass.VOLCANO_TECTONIC
    elif reaches_high and index is not None and index > settings.hybrid_frequency_index:
        signal_class = SignalClass.HYBRID
    else:
        signal_class = SignalClass.LONG_PERIOD
    return Classification(signal_class, index, median(station.coda.duration_s for station in stations), deficit)


def family_class(member_classes: Iterable[SignalClass]) -> SignalClass | None:
    """The commonest of the members' own classes. In a tie, the one that is named first."""
    return next((signal_class for signal_class, _ in Counter(member_classes).most_common(1)), None)


def strip_source(measured: MeasuredEvent, signal_class: SignalClass | None) -> MeasuredEvent:
    """The event without all that rests on a Brune fit, unless it may be an earthquake. Spectra, ML and K stay."""
    if Classification(signal_class).may_be_earthquake:
        return measured
    absent = Estimate.absent(reasons.NOT_AN_EARTHQUAKE)
    fitted = {field.name: absent for field in fields(measured.source) if field.name not in _AMPLITUDE_MAGNITUDES}
    stations = tuple(replace(station, t_star_s=absent, mw=absent) for station in measured.stations)
    return replace(measured, source=replace(measured.source, **fitted), stations=stations)
