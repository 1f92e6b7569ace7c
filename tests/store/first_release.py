"""A database that the first release made, in the middle of an attenuation alert.

It holds the first 17 of `quakes`, as events q0 to q16, without waveforms. t* under XX.V02 rises by 22 ms after the
twelfth. All baselines are armed, and an attenuation alert and a swarm alert are open, with their notices.
"""

import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

from tests.measure.synthetic import START_TIME
from tstar.simulate.volcano import SiteChange, Volcano, cone_stations

STORED_EVENTS = 17
CHANGED = "XX.V02"
ALERT_KEY = "attenuation_station/XX.V02/2023-11-15T00:35:04.831123Z"
VOLCANO = Volcano(3, cone_stations(4)).with_site_change(SiteChange(START_TIME + 12 * 600, 0.022), CHANGED)


def quakes(count):
    return VOLCANO.draw_quakes(count, START_TIME, 600, mw_range=(2, 3), depth_range_km=(2, 4), radius_km=1)


def write_armed_database(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            lzma.decompress(Path(__file__).with_name("first_release_armed.sql.xz").read_bytes()).decode()
        )
    return path
