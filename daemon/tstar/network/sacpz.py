"""SAC's poles-and-zeros files, with the comments that rdseed, data centres and ObsPy put above each response."""

import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np

from tstar.errors import InputError
from tstar.network.coordinates import usual_rate_hz
from tstar.network.units import ground_unit
from tstar.textfiles.numbers import parse_number
from tstar.textfiles.times import parse_time

_KEYWORD = re.compile(r"^[ \t]*(ZEROS|POLES|CONSTANT)[ \t]+(\S+)[ \t]*$", re.MULTILINE | re.IGNORECASE)
_FIELDS = {
    "network": "NETWORK", "station": "STATION", "location": "LOCATION", "channel": r"CHANNEL(?!\(NSCL)|COMPONENT",
    "start": "START|EFFECTIVE", "end": "ENDDATE|END", "latitude": "LATITUDE|LAT-SEED",
    "longitude": "LONGITUDE|LONG-SEED", "elevation": "ELEVATION|ELEV-SEED", "azimuth": "AZIMUTH",
    "seed_dip": r"DIP \(SEED\)", "dip": "DIP", "rate": "SAMPLE RATE|RATE", "unit": "INPUT UNIT",
    "sensitivity": "SENSITIVITY",
}  # fmt: skip
_CODES = r"(?P<network>\w{0,2}?)[._](?P<station>[A-Z0-9]+)[._]"
_FILE_NAMES = (
    rf"SAC_PZs_{_CODES}(?P<channel>[A-Z0-9]{{3}})(_(?P<location>[A-Z0-9]{{2}})?(?![A-Z0-9]))?_*"
    r"((?P<start>\d{4}\.\d{3}\.\d\d\.\d\d\.\d\d)[\d.]*_(?P<end>\d{4}\.\d{3}\.\d\d\.\d\d\.\d\d)?)?",
    rf"(SAC_?PZs?[._]|PZ[._])?{_CODES}(?P<location>[-_A-Z0-9]{{0,2}})[._](?P<channel>[A-Z0-9]{{3}})(?![A-Z0-9])",
)
_SENSED_UNITS = ("M", "M/S", "M/S**2")
_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}
_MAX_ROOTS = 100  # real sensors have under 20; this only stops a mistyped count


def looks_like_sacpz(text: str) -> bool:
    return len({match[1].upper() for match in _KEYWORD.finditer(text)}) > 1


def parse_sacpz(text: str, name: str, notes: list[str]) -> list[Any]:
    """An ObsPy network for each response. Coordinates are zero where not given; the elevation is the sensor's."""
    networks, faults = [], []
    for number, (comments, body) in enumerate(_responses(text), 1):
        try:
            networks.append(_network(_named_fields(name) | _commented_fields(comments), body, notes))
        except ValueError as error:
            faults.append(f"{name}, SACPZ response {number}: {error}")
    if not networks:
        raise InputError(faults[0])
    notes += [f"{fault}; it is left out" for fault in faults]
    return networks


def _responses(text: str) -> Iterator[tuple[str, str]]:
    """Each response's comments and numbers. One ends when all three keywords are there and more follows."""
    comments, body = "", ""
    for line in filter(str.strip, text.split("\n")):
        is_comment = line.lstrip().startswith(("*", "#"))
        seen = {match[1].upper() for match in _KEYWORD.finditer(body)}
        if (is_comment and len(seen) == 3) or line.split()[0].upper() in seen:
            yield comments, body
            comments, body = "", ""
        comments, body = (f"{comments}{line}\n", body) if is_comment else (comments, f"{body}{line}\n")
    if body:
        yield comments, body


def _named_fields(name: str) -> dict[str, str]:
    match = next(filter(None, (re.match(pattern, PurePath(name).name) for pattern in _FILE_NAMES)), None)
    return {key: value for key, value in match.groupdict().items() if value} if match else {}


def _commented_fields(comments: str) -> dict[str, str]:
    patterns = {key: rf"^[*# \t]+(?:{labels})(?!\w)[ \t]*(?:\(\w+\))?[ \t]*:?(.*)" for key, labels in _FIELDS.items()}
    found = {key: re.search(pattern, comments, re.MULTILINE) for key, pattern in patterns.items()}
    return {key: match[1].strip() for key, match in found.items() if match and match[1].strip() not in ("", "None")}


def _network(fields: dict[str, str], body: str, notes: list[str]) -> Any:
    from obspy.core.inventory import Channel, Network, Station

    if not {"station", "channel"} <= fields.keys():
        raise ValueError("it does not say whose it is; name the file as SACPZ.NET.STA.LOC.CHA")
    latitude, longitude, elevation_m, rate_hz = (
        parse_number(fields.get(key, "0")) for key in ("latitude", "longitude", "elevation", "rate")
    )
    code, location = fields["channel"], fields.get("location", "").strip("-_")
    channel = Channel(
        code, location, latitude, longitude, elevation_m, 0,
        azimuth=parse_number(fields["azimuth"]) % 360 if "azimuth" in fields else None, dip=_dip_deg(fields),
        sample_rate=rate_hz or usual_rate_hz(code),
        start_date=_date(fields.get("start")), end_date=_date(fields.get("end")),
    )  # fmt: skip
    zeros, poles, constant = _roots(body)
    if "unit" not in fields and code[1:2] == "H" and zeros.count(0) == 2:
        notes.append(
            f"{fields['station']} {code}: its SACPZ response has two zeros at the origin, where a seismometer's to "
            "displacement has three; add the line `* INPUT UNIT : M/S`, or M, to say which it is"
        )
    else:
        channel.response = _response(fields, zeros, poles, constant, channel.sample_rate or 1.0)
    return Network(fields.get("network", ""), [Station(fields["station"], latitude, longitude, elevation_m, [channel])])


def _date(text: str | None) -> Any:
    from obspy import UTCDateTime

    return text and UTCDateTime(parse_time(re.sub(r"^(\d{4}[.,]\d{3})[.,](\d\d)[.:](\d\d)[.:]", r"\1 \2:\3:", text)))


def _dip_deg(fields: dict[str, str]) -> float | None:
    """A plain DIP is from the vertical in some writers' files and from the horizontal in others'."""
    if "seed_dip" in fields:
        return parse_number(fields["seed_dip"])
    if "dip" not in fields or not fields["dip"][-1].isdigit():
        return None
    dip_deg = parse_number(fields["dip"])
    if fields["channel"].endswith("Z"):
        return 90.0 if dip_deg in (90, 180) else -90.0
    return 0.0 if dip_deg in (0, 90) else None


def _roots(body: str) -> tuple[list[complex], list[complex], float]:
    """Zeros that are counted but not listed lie at the origin."""
    parts = _KEYWORD.split(body)
    sections = {
        word.upper(): (value, rest) for word, value, rest in zip(*(parts[i::3] for i in (1, 2, 3)), strict=True)
    }
    if "CONSTANT" not in sections:
        raise ValueError("it has no CONSTANT")
    roots = []
    for keyword in ("ZEROS", "POLES"):
        count, rest = sections.get(keyword, ("0", ""))
        numbers = [parse_number(word) for word in rest.split()]
        listed = list(map(complex, numbers[::2], numbers[1::2]))
        is_whole = len(listed) == int(count) or (keyword == "ZEROS" and len(listed) < int(count) <= _MAX_ROOTS)
        if len(numbers) % 2 or not is_whole:
            raise ValueError(f"{keyword} {count} is followed by {len(numbers)} numbers")
        roots.append(listed + [0j] * (int(count) - len(listed)))
    return roots[0], roots[1], parse_number(sections["CONSTANT"][0])


def _response(
    fields: dict[str, str], zeros: list[complex], poles: list[complex], constant: float, rate_hz: float
) -> Any:
    """SAC states the response to displacement. It is restated for what the sensor senses, in its flattest band."""
    from obspy.core.inventory import InstrumentSensitivity, PolesZerosResponseStage, Response

    if not (unit := ground_unit(fields.get("unit", "M"))):
        return Response(instrument_sensitivity=InstrumentSensitivity(constant, 1.0, fields["unit"], "COUNTS"))
    stated_order = _DERIVATIVES[unit.motion]
    sensed = ground_unit(fields.get("sensitivity", "").partition("(")[2].rstrip(")"))
    at_origin = stated_order + zeros.count(0)
    is_accelerometer = fields["channel"][1:2] == "N" or (fields["channel"][1:2] in "LG" and at_origin == 2)
    order = _DERIVATIVES[sensed.motion] if sensed and sensed.motion != "displacement" else 1 + is_accelerometer
    order = min(max(order, stated_order), at_origin)
    zeros = [zero for zero in zeros if zero] + [0j] * (at_origin - order)
    frequencies_hz = np.geomspace(rate_hz / 1000, rate_hz / 4, 50)
    s = 2j * np.pi * frequencies_hz[:, None]
    with np.errstate(all="ignore"):
        levels = np.abs(np.prod(s - np.array(zeros), axis=1) / np.prod(s - np.array(poles), axis=1))
    if not (np.isfinite(levels) & (levels > 0)).all():
        raise ValueError("its poles and zeros give no response")
    flattest = np.abs(np.gradient(np.log(levels))).argmin()
    frequency_hz, level = float(frequencies_hz[flattest]), float(levels[flattest])
    gain, units = constant * level / unit.in_si, (_SENSED_UNITS[order], "COUNTS")
    stage = PolesZerosResponseStage(
        1, gain, frequency_hz, *units, "LAPLACE (RADIANS/SECOND)", frequency_hz, zeros, poles, 1 / level
    )
    return Response(instrument_sensitivity=InstrumentSensitivity(gain, frequency_hz, *units), response_stages=[stage])
