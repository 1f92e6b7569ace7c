"""Pictures that explain a method on real recordings."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import obspy
from matplotlib.dates import DateFormatter
from scipy.signal import welch

from scripts.pictures.saving import BLUE, DATA, GREY, ORANGE, RED, new_figure, save_figure
from tests.activity.shaped import read_series
from tests.attenuation import field as imposing
from tests.measure import field
from tstar.activity.levels import Level
from tstar.activity.tremor import TremorWatch
from tstar.records.waveforms import Window
from tstar.screen.samples import find_marks, without_marked
from tstar.settings.activity import ActivitySettings
from tstar.web.charts.spectra import fitted_spectrum


def screening() -> None:
    (whole, *_), *_ = field.segments_of(DATA / "volcano/fournaise-2010").values()
    sound = whole.cut(Window(whole.start_time + 600, whole.start_time + 720))
    samples, times = sound.samples.astype(float), np.arange(len(sound.samples)) / sound.sample_rate_hz
    samples, size = samples - samples.mean(), samples.std()
    samples[3000] += 25 * size
    samples[5000:5600] = 0
    samples += np.where((times >= 80) & (times < 88), 20 * size * np.sin(2 * np.pi * 5 * times), 0)
    spoiled, figure = replace(sound, samples=np.rint(samples).astype(np.int32)), new_figure(3)
    before, after = figure.subplots(2, sharex=True)
    before.plot(times, samples, "k", lw=0.5)
    marks = find_marks(spoiled)
    for mark in marks:
        before.text(mark.end_time - sound.start_time + 0.5, 15 * size, mark.fault, color=RED)
    for part in without_marked(spoiled, marks):
        after.plot(part.start_time - sound.start_time + times[: len(part.samples)], part.samples, BLUE, lw=0.5)
    before.set(ylabel="received", yticks=[])
    after.set(ylabel="screened", yticks=[], xlabel="seconds", xlim=(20, 110), ylim=before.get_ylim())
    save_figure(
        "screening", figure, "Noise at Piton de la Fournaise, with synthetic faults. Data: UnderVolc, OVPF/IPGP"
    )


def classes() -> None:
    figure = new_figure(3.4)
    panels = figure.subplot_mosaic("aad;bbd;ccd")
    signals = [("260_VT", "volcano-tectonic", RED), ("239_LP", "long-period", BLUE), ("252_tremor", "tremor", GREY)]
    for key, (tag, name, colour) in zip("abc", signals, strict=True):
        (trace,) = (
            obspy.read(DATA / f"local/etna-types/waveforms/*HHE*{tag}.mseed").detrend().filter("highpass", freq=0.5)
        )
        middle = trace.stats.starttime + np.clip(trace.times()[np.abs(trace.data).argmax()], 15, 90)
        part = trace.slice(middle - 12, middle + 28)
        panels[key].plot(part.times(), part.data, colour, lw=0.5)
        panels[key].set(yticks=[], xlim=(0, 40))
        panels[key].set_title(name, loc="left", color=colour, fontsize=10)
        frequencies_hz, power = welch(trace.slice(middle - 4, middle + 4).data, trace.stats.sampling_rate, nperseg=512)
        panels["d"].loglog(frequencies_hz[1:], np.sqrt(power[1:] / power.max()), colour)
    panels["c"].set_xlabel("seconds")
    panels["d"].set(xlabel="Hz", ylabel="velocity spectrum over its peak", xlim=(0.7, 30), ylim=(1e-3, 1.5))
    save_figure("classes", figure, "Etna, 2019. Data and classes: Eibl and others (2022)")


def measurement() -> None:
    folder = DATA / "local/campi-flegrei"
    events = (field.measure_one(folder, event) for event in field.events_of(folder)[::-1])
    measured = next(each for each in events if each.source.fc_hz.measured)
    whole = [each for each in measured.stations if {"s", "coda"} <= each.spectra.keys()]
    station, time = sorted(whole, key=lambda each: each.t_star_s.value)[-2], measured.event.origin.time
    recording = next(each for each in field.recordings_at(folder, time) if each.sensor.station_id == station.station_id)
    part = recording.segments[recording.sensor.horizontals[0].id][0].cut(Window(time - 9, time + 19))
    figure = new_figure(3.4)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    left.plot(part.start_time - time + np.arange(len(part.samples)) / part.sample_rate_hz, part.samples, "k", lw=0.5)
    for name, label, colour in [
        ("noise", "noise", GREY),
        ("p", "P", "green"),
        ("s", "S", BLUE),
        ("coda", "coda", ORANGE),
    ]:
        start, end = (each - time for each in station.windows[name])
        left.axvspan(start, end, color=colour, alpha=0.2, lw=0)
        left.text((start + end) / 2, 1.01, label, ha="center", transform=left.get_xaxis_transform())
    left.set(xlabel="seconds after the origin", yticks=[], ylabel=station.station_id)
    spectrum, fitted = station.spectra["s"], fitted_spectrum(station, measured.source, None)
    frequencies_hz, t_star_s = spectrum.frequencies_hz, station.t_star_s.value
    right.loglog(frequencies_hz, spectrum.signal, BLUE, label="S wave")
    right.loglog(frequencies_hz, fitted, "k", label=f"fit, with t* = {1000 * t_star_s:.0f} ms")
    right.loglog(frequencies_hz, fitted * np.exp(np.pi * frequencies_hz * t_star_s), "k--", label="the source alone")
    right.loglog(frequencies_hz, spectrum.noise, GREY, label="noise")
    right.set(xlabel="Hz", ylabel="displacement, m s", ylim=(spectrum.noise.min() / 10, None))
    right.legend(frameon=False, fontsize=9, loc="lower left")
    save_figure("measurement", figure, "Campi Flegrei. Data: INGV Osservatorio Vesuviano")


def distant() -> None:
    figure = new_figure(3.4)
    records = [
        ("local: Andorra, Mw 3.6", "local/andorra/waveforms/*", "2022-02-01T02:02:58"),
        (
            "teleseism: Sea of Okhotsk, at Yellowknife",
            "teleseismic/okhotsk2012-yka/waveforms.mseed",
            "2012-08-14T03:07:45",
        ),
    ]
    for axes, (title, files, start) in zip(figure.subplots(1, 2), records, strict=True):
        time = obspy.UTCDateTime(start)
        stream = obspy.read(DATA / files, starttime=time - 20, endtime=time + 35).select(component="Z").detrend()
        stream = stream.filter("highpass", freq=0.5).trim(time).normalize()
        for row, trace in enumerate(sorted(stream[:8], key=lambda each: np.argmax(np.abs(each.data) > 0.05))):
            axes.plot(trace.times(), 0.55 * trace.data - row, "k", lw=0.5)
        axes.set(title=title, xlabel="seconds", yticks=[], ylabel="stations")
    save_figure("distant", figure, "Data: networks CA and FR; Natural Resources Canada")


def tremor() -> None:
    span = (datetime(2003, 7, day, hour, tzinfo=UTC).timestamp() for day, hour in ((11, 12), (13, 4)))
    stations = ["MBGB", "MBGH", "MBLG", "MBLY", "MBRY"]
    series = read_series(DATA / "volcano/rsam-series/montserrat_2003.csv").between(*span, stations)
    times = series.start_time + 60 * np.arange(1, len(series.means["MBGB"]) + 1)
    watch, severities = TremorWatch(ActivitySettings()), []
    for minute, time in enumerate(times):
        levels = {name: Level(x[minute], True, "") for name, x in series.means.items() if np.isfinite(x[minute])}
        watch.observe(float(time), levels, held_back=False)
        severities.append(watch.alert.severity if watch.alert and watch.alert.state == "active" else "")
    figure, dates = new_figure(3), times.astype("datetime64[s]")
    axes = figure.subplots()
    for means in series.means.values():
        axes.semilogy(dates, means / np.nanmedian(means[:360]), "k", lw=0.4, alpha=0.5)
    for severity, colour in (("warning", ORANGE), ("critical", RED)):
        style = {"color": colour, "alpha": 0.25, "lw": 0, "label": f"tremor alert: {severity}"}
        axes.fill_between(dates, 0, 1, np.array(severities) == severity, transform=axes.get_xaxis_transform(), **style)
    axes.set(ylabel="amplitude over the background", ylim=(0.3, None))
    axes.xaxis.set_major_formatter(DateFormatter("%d July\n%H:%M"))
    axes.legend(frameon=False, loc="upper left")
    save_figure("tremor", figure, "The tremor rules on one-minute means, Montserrat, 2003. Data: MVO, G. Thompson")


def monitor() -> None:
    folder, station_id, first = DATA / "local/campi-flegrei", "IV.CSFT", 19
    events = imposing.imposed(folder, first, imposing.absorption(0.022), station_id)
    watch, figure = imposing.watch(events), new_figure(3)
    axes = figure.subplots()
    numbers = {measured.event.id: number for number, measured in enumerate(events, 1)}
    for (event_id, name), point in watch.points.items():
        if name != "network" and point.coda_s.value is not None:
            colour, size = (RED, 7) if name == station_id else (GREY, 3)
            axes.plot(numbers[event_id], 1000 * point.coda_s.value, "o", color=colour, ms=size)
    axes.plot(
        [1, first - 0.5, first - 0.5, len(events)], [0, 0, 22, 22], "k", lw=1, label=f"imposed on {station_id} (red)"
    )
    for number, alert in watch.raised:
        axes.axvline(number, color=RED, ls="--", label=f"alert for {alert.station_id}")
    axes.set(xlabel="earthquake", ylabel="change in t* from the coda, ms")
    axes.legend(frameon=False, loc="upper left", ncols=2)
    save_figure(
        "monitor", figure, "Campi Flegrei, 2018-2023, with an imposed change. Data: INGV Osservatorio Vesuviano"
    )
