"""The names of formats, so that a file which cannot be used is refused as what it is."""

import re

from tstar.errors import InputError
from tstar.textfiles.decoding import marked_encoding

_HEAD_BYTES = 16384
_NUMBER = r"[ \t]+-?[\d.]+"
# The first that fits is taken, so the more particular come first.
_SIGNATURES = {
    "an Excel or OpenDocument file": r"(?s)\APK\x03\x04.*?(xl/|\[Content_Types\]|opendocument)|\A\xd0\xcf\x11\xe0",
    "a ZIP archive": r"\APK\x03\x04",
    "a tar archive": r"(?s)\A.{257}ustar",
    "an xz, 7z, RAR or Zstandard archive": r"\A(\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd)",
    "a PDF document": r"\A%PDF",
    "an SQLite database": r"\ASQLite format",
    "an HDF5 file, such as ASDF": r"\A\x89HDF",
    "a NetCDF file": r"\ACDF[\x01\x02]",
    "a MATLAB file": r"\AMATLAB \d",
    "a Parquet file": r"\APAR1",
    "miniSEED": r"\A([\d ]{6}[DRQM][ \x00]|MS\x03)(?s:.{0,60})[\x00-\x08]",
    "a SEED volume": r"\A\d{6}V",
    "an HTML page": r"(?i)\A\s*<(!doctype html|html)",
    "KML": r"<kml\b",
    "QuakeML": r"<(\w+:)?quakeml\b",
    "StationXML": r"<(\w+:)?FDSNStationXML\b",
    "SeisComP XML": r"<seiscomp\b",
    "GeoJSON": r'"FeatureCollection"',
    "JSON": r'\A\s*(\[\s*)?\{\s*"',
    "a RESP file": r"^B05[02]F\d\d",
    "a SACPZ file": r"^\s*(ZEROS|POLES)\s+\d+\s*$",
    "a GSE response": r"^(CAL2|PAZ2) ",
    "a SEISAN STATION0.HYP file": r"^RESET TEST",
    "a Nordic file": r"^ \d{4} [ \d]{4} [ \d]{4} [ \d]\d\.\d.{59}1\s*$",
    "a NonLinLoc hypocentre file": r"^NLLOC ",
    "a NonLinLoc phase file, which has no origins": r"^\S+(\s+\S+){5}\s+\d{8}\s+\d{3,4}\s+[\d.]+\s+GAU\b",
    "a NonLinLoc control file": r"^(GTSRCE|LOCSRCE|VGGRID|LOCGRID|LAYER)\s+\S+\s+\S*[\dA-Z]",
    "an ISF or GSE message": r"^DATA_TYPE ",
    "a VELEST CNV file": r"^[ \d]{6} [ \d]{4} [ \d]\d\.\d\d [ \d]\d\.\d{4}[NS] ",
    "a VELEST model": r"(?i)vel,\s*depth,\s*vdamp",
    "a VELEST station file": r"\A\s*\(a[456],f7\.4,a1",
    "a Hypoinverse archive or summary": r"^(19|20)\d\d[ \d]{12}[ \d]\d[ SN][ \d]{7}[ EW][ \d]{4}[ \d-]{5}",
    "a HYPO71 summary": r"^(\d\d)?[ \d]{5}\d[ .\d]{5}[ \d]{2}\d\.\d[\d ]{3}\d[ NS-][ \d]\d\.\d\d[ \d]{3}\d[ EW-]",
    "a HYPO71 phase file, which has no origins": r"^[\w ]{4}[IE ]P[\w+ -][\d ] \d[ \d]{9}[ \d]\d\.\d\d",
    "a hypoDD .loc or .reloc file": rf"^\s*\d+({_NUMBER}){{9}}\s+(19|20)\d\d({_NUMBER}){{7}}",
    "a hypoDD event list": rf"^\s*(19|20)\d{{6}}\s+\d+({_NUMBER}){{8}}\s*$",
    "an Earthworm model": rf"^lay({_NUMBER}){{2}}",
    "a Computer Programs in Seismology model": r"\AMODEL\.0\d",
}


def format_name(data: bytes) -> str | None:
    head = data[:_HEAD_BYTES].decode(marked_encoding(data) or "latin-1", errors="ignore")
    return next((name for name, mark in _SIGNATURES.items() if re.search(mark, head, re.MULTILINE)), None)


def refuse_by_name(data: bytes, name: str, wanted: str) -> None:
    """Raises InputError if the format is a known one. For use once every reader has declined the file."""
    if kind := format_name(data):
        raise InputError(f"{name}: this is {kind}, not {wanted}")
