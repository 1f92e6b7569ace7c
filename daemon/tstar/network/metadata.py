"""Reading station metadata from files, folders and FDSN station services."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from tstar.errors import InputError
from tstar.network.conversion import from_obspy
from tstar.network.inventory import Inventory, Site
from tstar.network.obspy_formats import seiscomp_format
from tstar.network.sacpz import looks_like_sacpz, parse_sacpz
from tstar.network.station_lists import parse_fixed_station_list, parse_sac_header, parse_station_table
from tstar.settings.sources import is_url
from tstar.textfiles.decoding import decode_text, is_binary, plain_spaces, read_bytes
from tstar.textfiles.markup import checked_xml, looks_like_xml
from tstar.textfiles.signatures import refuse_by_name
from tstar.textfiles.tables import NoHeaderError

__all__ = ["from_obspy", "read_inventory"]

_DATALESS_START = re.compile(rb"\d{6}V")
_RESP_FIELD = re.compile(r"^\s*B05[02]F\d\d", re.MULTILINE)
_XML_FORMATS = {"FDSNStationXML": "STATIONXML", "seiscomp": None, "xseed": "XSEED", "inventory": "INVENTORYXML"}
_FDSN_CHANNEL_TEXT = re.compile(
    r"^#? *Network *\| *Station *\| *Location *\| *Channel *(\|[^|\n]*){13}$", re.I | re.MULTILINE
)
_FDSN_CHANNEL_HEADER = (
    "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|ScaleFreq"
    "|ScaleUnits|SampleRate|StartTime|EndTime"
)
_WANTED = (
    "station metadata that can be read; give StationXML, or a CSV table of station, latitude, longitude, elevation_m"
)
_NOTES_IN_AN_ERROR = 3


def read_inventory(sources: Sequence[str | Path]) -> Inventory:
    """A source that cannot be read is an error. Within a folder, such a file is only noted."""
    if not sources:
        raise InputError("no station metadata: give --inventory FILE, or set `inventory` in the configuration")
    collection = _Collection()
    names = [collection.add_source(source) for source in sources]
    inventory = collection.inventory()
    if not (inventory.channels or inventory.sites):
        notes = sorted(inventory.notes, key=lambda note: "set aside" not in note)
        reasons = "; ".join(notes[:_NOTES_IN_AN_ERROR]) or "only stations are listed, without channels, or none"
        raise InputError(f"{', '.join(names)}: no usable seismic channel: {reasons}")
    return inventory


class _Collection:
    """What the sources hold, until all are read: one may have the coordinates that another lacks."""

    def __init__(self) -> None:
        import obspy

        self._stated = obspy.Inventory()
        self._sites: list[Site] = []
        self._notes: list[str] = []

    def add_source(self, source: str | Path) -> str:
        """Returns the source's name for messages."""
        if is_url(str(source)):
            from tstar.network.station_service import fetch_station_xml, public_name

            name = public_name(str(source))
            self._add_document(fetch_station_xml(str(source)), name)
            return name
        path = Path(source)
        if path.is_dir():
            self._add_folder(path)
        else:
            self._add_document(read_bytes(path), str(path))
        return str(path)

    def inventory(self) -> Inventory:
        return from_obspy(self._stated, self._notes, self._sites)

    def _add_folder(self, folder: Path) -> None:
        files = [path for path in sorted(folder.rglob("*")) if path.is_file() and not _is_hidden(path, folder)]
        if not files:
            raise InputError(f"{folder}: the folder holds no files")
        for path in files:
            try:
                self._add_document(read_bytes(path), str(path))
            except InputError as error:
                self._notes.append(f"{error}; the file is left out")

    def _add_document(self, data: bytes, name: str) -> None:
        if _DATALESS_START.match(data):
            self._stated.networks += self._parse(data, "SEED", name)
        elif is_binary(data) and (site := parse_sac_header(data, name)):
            self._sites.append(site)
        elif looks_like_xml(data) and not is_binary(data):
            self._add_xml(data, name)
        else:
            if is_binary(data):
                refuse_by_name(data, name, _WANTED)
            try:
                self._add_text(plain_spaces(decode_text(data, name)), name)
            except NoHeaderError as error:
                refuse_by_name(data, name, _WANTED)
                cause = str(error).removeprefix(name).lstrip(":, ")
                raise InputError(
                    f"{name}: not StationXML, dataless, RESP, SACPZ or a station table ({cause})"
                ) from error

    def _add_xml(self, data: bytes, name: str) -> None:
        root, document = checked_xml(data, name)
        if root not in _XML_FORMATS:
            refuse_by_name(data, name, _WANTED)
            raise InputError(f"{name}: XML, but <{root}> is not station metadata")
        try:
            self._stated.networks += self._parse(document.lstrip(), _XML_FORMATS[root] or seiscomp_format(), name)
        except InputError:
            if not self._add_singly(_one_station_documents(document), "STATIONXML", name):
                raise

    def _add_text(self, text: str, name: str) -> None:
        if _RESP_FIELD.search(text):
            self._add_resp(text, name)
        elif looks_like_sacpz(text):
            self._stated.networks += parse_sacpz(text, name, self._notes)
        elif header := _FDSN_CHANNEL_TEXT.search(text):
            if not self._add_singly(_one_channel_texts(text[header.end() :]), "STATIONTXT", name):
                raise InputError(f"{name}: FDSN station text, but no channel can be read: {''.join(self._notes[-1:])}")
        elif (sites := parse_fixed_station_list(text, name, self._notes)) is not None:
            self._sites += sites
        else:
            self._sites += parse_station_table(text, name, self._notes)

    def _add_resp(self, text: str, name: str) -> None:
        """ObsPy makes up a place and an orientation, which RESP does not have."""
        networks = self._parse(text.encode("ascii", errors="replace"), "RESP", name)
        for station in (station for network in networks for station in network):
            station.latitude = station.longitude = station.elevation = 0
            for channel in station:
                channel.azimuth = channel.dip = None
                channel.latitude = channel.longitude = channel.elevation = channel.depth = 0
        self._stated.networks += networks

    def _add_singly(self, parts: Iterable[tuple[str, bytes]], file_format: str, name: str) -> bool:
        """ObsPy refuses a whole file for one bad value. Returns whether any part could be read."""
        count = len(self._stated.networks)
        for part_name, single in parts:
            try:
                self._stated.networks += self._parse(single, file_format, name)
            except InputError as error:
                self._notes.append(f"{part_name}: set aside: {error}")
        return len(self._stated.networks) > count

    def _parse(self, data: bytes, file_format: str, name: str) -> list[Any]:
        import obspy

        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            try:
                networks = obspy.read_inventory(io.BytesIO(data), format=file_format).networks
            except Exception as error:  # ObsPy raises bare exceptions among many other kinds
                raise InputError(f"{name}: cannot be read as {file_format}: {error}") from error
        self._notes += [f"{name}: {' '.join(str(warning.message).split())}" for warning in caught]
        return networks


def _one_station_documents(document: bytes) -> Iterator[tuple[str, bytes]]:
    try:
        root = ElementTree.fromstring(document)
    except ElementTree.ParseError:
        return
    networks = root.findall("{*}Network")
    heading = [child for child in root if child not in networks]
    for network in networks:
        for station in network.findall("{*}Station"):
            root[:], network[:] = [*heading, network], [station]
            yield f"{network.get('code')}.{station.get('code')}", ElementTree.tostring(root)


def _one_channel_texts(rows: str) -> Iterator[tuple[str, bytes]]:
    """Each under the standard's own header, as data centres word theirs differently.

    The elevation is the sensor's, and there is none of the surface to test it against, so the depth is dropped.
    """
    for row in rows.split("\n"):
        if row.strip() and not row.lstrip().startswith("#"):
            cells = [cell.strip() for cell in row.split("|")]
            line = "|".join([*cells[:7], "0", *cells[8:]])
            yield ".".join(cells[:4]), f"{_FDSN_CHANNEL_HEADER}\n{line}\n".encode()


def _is_hidden(path: Path, folder: Path) -> bool:
    return any(part.startswith(".") for part in path.relative_to(folder).parts)
