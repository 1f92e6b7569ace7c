"""Pictures of the web view, and of what the tutorial stores."""

import shutil
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import numpy as np
import obspy
from selenium.webdriver.common.by import By

from scripts.pictures.saving import BLUE, DATA, RED, new_figure, save_figure, save_png
from tests.docs.examples import following_tutorial, in_background, run
from tests.web.browsing import set_screen, start_chromium
from tstar import api

SPAN = "start=2004-09-24T00:00&end=2004-09-24T01:10"
CREDIT = "Mount St Helens, 24 September 2004. Data: PNSN"


@contextmanager
def camera(view: str):
    """Gives a function that saves one part of a page, which an XPath names."""
    browser = start_chromium(shutil.which("chromium"), shutil.which("chromedriver"))

    def shoot(name: str, address: str, part: str) -> None:
        set_screen(browser, 1100, 2400)
        browser.get(view + address)
        save_png(name, browser.find_element(By.XPATH, part).screenshot_as_png)

    try:
        yield shoot
    finally:
        browser.quit()


def tutorial() -> None:
    with TemporaryDirectory() as folder, following_tutorial(DATA, Path(folder)) as (view, _), camera(view) as shoot:
        db = Path(folder, "tstar.db")
        (alert,) = api.export("alerts", db=db)
        shoot("helicorder", f"/helicorders?station=UW.SEP&{SPAN}", "//*[@id='helicorder']")
        shoot("families", f"/activity?{SPAN}", "//figure[starts-with(., 'Families')]")
        shoot("swarm-alert", f"/alerts/{quote(alert['key'], safe='')}", "//*[@id='alert']")
        stream = obspy.read(DATA / "volcano/st-helens-2004/waveforms/*").merge(fill_value="interpolate").detrend()
        picks(stream.copy().filter("highpass", freq=1), api.read_events(db=db))
        family(
            stream.select(station="SEP").filter("bandpass", freqmin=1.5, freqmax=8)[0], api.export("detections", db=db)
        )


def picks(stream: obspy.Stream, catalog: obspy.Catalog) -> None:
    event = max(catalog, key=lambda each: len(each.picks))
    origin, figure = event.preferred_origin(), new_figure(3.8)
    axes = figure.subplots()
    stations = list(dict.fromkeys(pick.waveform_id.station_code for pick in sorted(event.picks, key=lambda p: p.time)))
    for row, station in enumerate(stations):
        trace = stream.select(station=station)[0].slice(origin.time - 1, origin.time + 6)
        axes.plot(trace.times(reftime=origin.time), row + 0.5 * trace.data / abs(trace.data).max(), "k", lw=0.6)
    for pick in event.picks:
        row, colour = stations.index(pick.waveform_id.station_code), BLUE if pick.phase_hint == "P" else RED
        axes.vlines(pick.time - origin.time, row - 0.4, row + 0.4, colour)
        axes.text(pick.time - origin.time - 0.03, row - 0.15, pick.phase_hint, color=colour, ha="right")
    axes.set(yticks=range(len(stations)), yticklabels=stations, xlabel="seconds after the origin", xlim=(-1, 6))
    axes.invert_yaxis()
    save_figure("picks", figure, CREDIT)


def family(trace: obspy.Trace, detections: list[dict]) -> None:
    ((largest, _),) = Counter(row["family"] for row in detections if row["family"]).most_common(1)
    members = [row for row in detections if row["family"] == largest and "UW.SEP" in row["stations"]]
    members = members[: -1 : len(members) // 10][:10]
    figure = new_figure(3.8)
    axes = figure.subplots()
    for row, member in enumerate(members):
        time = obspy.UTCDateTime(member["time"])
        part = trace.slice(time - 1, time + 5)
        axes.plot(part.times(reftime=time), row + 0.6 * part.data / np.abs(part.data).max(), "k", lw=0.7)
        axes.text(5.05, row, f"size {member['relative_amplitude'] or 1:.2f}, by {member['found_by']}", va="center")
    axes.set(yticks=range(len(members)), yticklabels=[member["time"][11:19] for member in members], xlim=(-1, 5))
    axes.set_xlabel("seconds after the onset at station SEP, 1.5-8 Hz")
    axes.invert_yaxis()
    save_figure("family", figure, CREDIT)


def front_page() -> None:
    with TemporaryDirectory() as folder:
        run("tstar demo --speed 0 --long-period 0 --db demo.db", folder)
        with (
            in_background("tstar serve --db demo.db", folder) as server,
            camera(server.stdout.readline().strip().rstrip("/")) as shoot,
        ):
            shoot("front-page", "/", "//*[@id='open-alerts']")
