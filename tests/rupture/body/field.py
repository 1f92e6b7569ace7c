"""The real recordings of large earthquakes, read as `tstar rupture` reads them."""

from functools import cache, partial

from tstar.ingest.files import WaveformArchive
from tstar.network.catalog import read_catalog_as_listed
from tstar.network.metadata import read_inventory
from tstar.network.velocity_file import read_velocity_model
from tstar.service.analyses.body_waves import pulse_window
from tstar.service.analyses.rupture_inputs import load_recordings

CATALOGUES = {
    "anza2013-pair": ("events.xml",),
    "bolivia1994": ("CMTSOLUTION",),
    "illapel2015-pair": ("event.ndk", "aftershock.ndk"),
    "okhotsk2012-yka": ("event.ndk",),
}


@cache
def field_case(data, name):
    """The main shock and its recordings, then the small event and its own if there is one."""
    folder = data / "teleseismic" / name
    archive, inventory = WaveformArchive(sorted(folder.glob("*.mseed"))), read_inventory([folder / "stations.xml"])
    case = []
    for event in (event for file in CATALOGUES[name] for event in read_catalog_as_listed(folder / file)):
        case += [event, load_recordings(archive, inventory, event, partial(pulse_window, event))]
    return tuple(case)


@cache
def ridgecrest_case(data):
    """The Mw 6.4 and its Mw 4.0 foreshock, as `field_case` gives a pair, and then the velocity model."""
    folder = data / "large" / "ridgecrest-2019"
    archive, inventory = WaveformArchive([folder / "waveforms"]), read_inventory([folder / "stations.xml"])
    model, events = read_velocity_model(folder / "velocity_model.csv"), read_catalog_as_listed(folder / "catalog.csv")
    case = []
    for event in (min(events, key=lambda event: abs(event.origin.time - 1562261629)), events[0]):
        case += [event, load_recordings(archive, inventory, event, partial(pulse_window, event, model=model))]
    return (*case, model)
