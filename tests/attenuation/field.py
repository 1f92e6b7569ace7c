"""The real recordings through the monitor, as recorded or with a change imposed on their waveforms."""

from dataclasses import replace

import numpy as np
import obspy
from scipy.fft import next_fast_len

from tests.attenuation.simulation import Watch
from tests.measure import field
from tstar.attenuation.observation import BAND_HZ, observe
from tstar.measure.event import measure_event
from tstar.records.waveforms import Window
from tstar.screen.samples import screened
from tstar.settings.measurement import MeasurementSettings

SETTINGS = MeasurementSettings()


def watch(events):
    return Watch().feed(filter(None, (observe(measured, SETTINGS) for measured in events)))


def recorded(folder):
    return list(field.measured_set(folder).values())


def absorption(change_s):
    return lambda frequencies_hz, fc_hz=None: np.exp(-np.pi * frequencies_hz * change_s)


def halved_corner(frequencies_hz, fc_hz):
    return (1 + (frequencies_hz / fc_hz) ** 2) / (1 + (2 * frequencies_hz / fc_hz) ** 2)


def geophone(frequencies_hz, fc_hz=None):
    """4.5 Hz, damped to 0.7."""
    s = 1j * frequencies_hz / 4.5
    return s**2 / (s**2 + 1.4 * s + 1)


def low_pass(poles):
    """Butterworth's, at 8 Hz."""
    return lambda frequencies_hz, fc_hz=None: (1 + (frequencies_hz / 8) ** (2 * poles)) ** -0.5


def filtered(samples, rate_hz, gain):
    length, mean = next_fast_len(2 * len(samples), real=True), samples.mean()
    lines = np.fft.rfft(samples - mean, length) * gain(np.fft.rfftfreq(length, 1 / rate_hz))
    return np.fft.irfft(lines, length)[: len(samples)] + mean


def through(gain, spare_noise=False):
    """A change that filters every component by `gain(frequencies_hz, fc_hz)`, or all but the noise before P."""

    def change(segment, measured, station):
        fc_hz = measured.source.fc_hz.value or 10.0
        samples = filtered(segment.samples, segment.sample_rate_hz, lambda frequencies_hz: gain(frequencies_hz, fc_hz))
        if not (spare_noise and "noise" in station.windows):
            return samples
        times = segment.start_time + np.arange(len(samples)) / segment.sample_rate_hz
        share = np.clip((times - station.windows["noise"].end_time) / 0.2, 0, 1)
        return share * samples + (1 - share) * segment.samples

    return change


def dead_horizontals(segment, measured, station):
    """A change that leaves them the digitiser's noise."""
    if segment.channel.channel.endswith("Z"):
        return segment.samples
    return np.random.default_rng([2, int(segment.start_time), *segment.channel.channel.encode()]).normal(
        120, 2, len(segment.samples)
    )


def changed(folder, measured, change, station_id=None):
    """The event measured again, after `change` has made new counts for one station or for all."""
    time, stations = measured.event.origin.time, {each.station_id: each for each in measured.stations}

    def apply(segment, station):
        return replace(segment, samples=np.rint(change(segment, measured, station)))

    recordings = [
        replace(
            whole, segments={key: [apply(part, station) for part in parts] for key, parts in whole.segments.items()}
        )
        for each in field.recordings_at(folder, time)
        if (station := stations.get(each.sensor.station_id)) and station_id in (station.station_id, None)
        for whole in [each.cut(Window(time - 20, time + 40))]
    ]
    again = measure_event(measured.event, list(map(screened, recordings)), field.model_of(folder), SETTINGS)
    return spliced(measured, again, station_id)


def spliced(measured, other, station_id):
    """With one station's measurement, or all, taken from the other."""
    kept = [each for each in measured.stations if station_id not in (each.station_id, None)]
    return replace(measured, stations=(*kept, *(s for s in other.stations if station_id in (s.station_id, None))))


def imposed(folder, first, gain, station_id=None):
    """From event number `first` on, one station's waveforms or all are filtered by `gain(frequencies_hz, fc_hz)`."""
    events = recorded(folder)
    return events[: first - 1] + [changed(folder, each, through(gain), station_id) for each in events[first - 1 :]]


def reordered(observations, seed):
    """About twelve blocks of events in another order. Each event keeps the pause before it, so swarms stay swarms."""
    random, count = np.random.default_rng(seed), len(observations)
    cuts = np.sort(random.choice(np.arange(1, count), min(12, count // 3), replace=False))
    blocks = np.split(np.arange(count), cuts)
    order = np.concatenate([blocks[index] for index in random.permutation(len(blocks))])
    times = np.array([each.origin.time for each in observations])
    new_times = times[0] + np.cumsum(np.abs(np.diff(times, prepend=times[0] - 86400))[order])
    return [
        replace(observations[i], origin=replace(observations[i].origin, time=t))
        for i, t in zip(order, new_times, strict=True)
    ]


SORTINGS = {
    "latitude": lambda each: each.origin.latitude,
    "longitude": lambda each: each.origin.longitude,
    "depth": lambda each: each.origin.depth_km,
    "falling size": lambda each: -np.average(each.spectra.log_amplitude[:, 0], weights=_low_band_weight(each)),
}


def _low_band_weight(observation):
    return observation.spectra.weight[:, 0] / BAND_HZ**2 + 1e-30


def in_order_of(observations, key):
    """The same times for the events in another order, as if the sources migrated or shrank."""
    pairs = zip(sorted(observations, key=key), observations, strict=True)
    return [replace(each, origin=replace(each.origin, time=slot.origin.time)) for each, slot in pairs]


def write_imposed(folder, target, start_time, gain, station_id):
    """A copy of the waveform files in whole counts, for the commands to read."""
    target.mkdir(parents=True)
    for number, path in enumerate(sorted(path for path in (folder / "waveforms").rglob("*") if path.is_file())):
        stream = obspy.read(path, format="MSEED")
        for trace in stream.select(*station_id.split(".")):
            if trace.stats.endtime.timestamp > start_time:
                trace.data = np.rint(filtered(trace.data, trace.stats.sampling_rate, gain)).astype(trace.data.dtype)
        stream.write(target / f"{number}.mseed", format="MSEED")
    return target


def scatter(result, events, phase):
    """The median over stations of the standard deviation, and the share of the usable records that have a value."""
    series = [result.values_s(each, phase) for each in {station for _, station in result.points} - {"network"}]
    usable = sum(bool(each.spectra.keys() & {"s", "coda"}) for measured in events for each in measured.stations)
    return np.median([values.std(ddof=1) for values in series]), sum(map(len, series)) / usable
