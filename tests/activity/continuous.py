"""Running the amplitude stage on continuous data, and ObsPy's answer to the same question."""

from functools import cache

import numpy as np
import obspy

from tests.measure.field import inventory_of, segments_of
from tests.measure.synthetic import sensors_of
from tstar.ingest.buffers import WaveformBuffers
from tstar.network.inventory import Inventory
from tstar.network.velocity import DEFAULT_MODEL
from tstar.records.waveforms import Window
from tstar.service.pipeline.amplitude_stage import AmplitudeStage
from tstar.service.pipeline.amplitude_task import AmplitudeTask
from tstar.service.pipeline.context import Context
from tstar.settings.root import Settings

START = 1_700_000_100.0  # on the five-minute grid


def context_of(inventory, **activity):
    return Context(Settings(activity=activity), inventory, DEFAULT_MODEL)


def volcano_context(volcano, **activity):
    return context_of(Inventory(c for sensor in sensors_of(volcano.stations) for c in sensor.channels), **activity)


def tasks_of(context, segments, chunk_s=120.0, resume_time=-np.inf, is_distant_passing=lambda time: False):
    """As the daemon feeds it, with the shortest buffer that the settings allow."""
    buffers = WaveformBuffers(300 + chunk_s)
    stage = AmplitudeStage(context, buffers, resume_time, is_distant_passing)
    end_time = max(segment.end_time for segment in segments)
    for time in np.arange(min(segment.start_time for segment in segments), end_time, chunk_s):
        window = Window(time, min(time + chunk_s, end_time))
        for segment in segments:
            if len((cut := segment.cut(window)).samples):
                buffers.add(cut)
        yield from stage.advance(window.end_time)
        buffers.forget_before(window.end_time - 300)
    yield from stage.finish(end_time)


def amplitudes_of(context, segments, **options):
    tasks = (task for task in tasks_of(context, segments, **options) if isinstance(task, AmplitudeTask))
    return [each for task in tasks for each in task.compute().amplitudes]


def run_stage(db, context, segments, **options):
    """Returns the alerts that it told of."""
    alerts = []
    for task in tasks_of(context, segments, **options):
        with db.atomic():
            alerts += [change.alert for change in task.compute().store(db).alerts]
    return alerts


def verticals(folder):
    """The context and segments of a real data set."""
    segments = [part for channel, parts in segments_of(folder).items() if channel.channel[-1] == "Z" for part in parts]
    return context_of(inventory_of(folder)), segments


@cache
def _obspy_inventory(folder):
    return obspy.read_inventory(folder / "stations.xml")


def obspy_amplitudes(folder, segment, window):
    """RSAM, SSAM at 2-2.8 Hz and DSAR, from ObsPy's deconvolution and Butterworth filters in the time domain."""
    cut = segment.cut(Window(window.start_time - 30, window.end_time + 30))
    header = {**cut.channel._asdict(), "starttime": cut.start_time, "sampling_rate": cut.sample_rate_hz}
    velocity = obspy.Trace(cut.samples.astype(float), header)
    velocity.remove_response(_obspy_inventory(folder), "VEL", water_level=None, pre_filt=(0.2, 0.4, 30, 40))
    displacement = velocity.copy()
    gain = 2j * np.pi * np.maximum(np.fft.rfftfreq(len(velocity), velocity.stats.delta), 0.1)
    displacement.data = np.fft.irfft(np.fft.rfft(velocity.data) / gain, len(velocity))

    def frames(trace, low_hz, high_hz):
        filtered = trace.copy().filter("bandpass", freqmin=low_hz, freqmax=high_hz, corners=12).data
        first, length = cut.index_at(window.start_time), round(6 * cut.sample_rate_hz)
        return np.sqrt((filtered[first : first + 50 * length].reshape(50, length) ** 2).mean(axis=1))

    dsar = frames(displacement, 4.5, 8) / frames(displacement, 8, 16)
    return np.median([frames(velocity, 1, 10), frames(velocity, 2, 2**1.5), dsar], axis=1)


def ratios_to_obspy(folder, window_indices):
    """A row for each station and window: our RSAM, SSAM and DSAR over ObsPy's."""
    context, segments = verticals(folder)
    by_station = {segment.channel.station_id: segment for segment in segments}
    ours = amplitudes_of(context, segments)
    times = sorted({each.time for each in ours})
    return np.array(
        [
            np.array([each.rsam_m_s, each.ssam_m_s[4], each.dsar])
            / obspy_amplitudes(folder, by_station[each.station_id], Window(each.time, each.time + 300))
            for each in ours
            if times.index(each.time) in window_indices
        ]
    )
