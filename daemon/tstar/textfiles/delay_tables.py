"""Tables of station delays: how much later than the velocity model says P and S reach each station."""

import re
from pathlib import Path

from tstar.errors import InputError
from tstar.textfiles.decoding import read_text
from tstar.textfiles.tables import Row, parse_table, spellings

DelayTable = dict[str, tuple[float, float]]
"""By station, the delays of P and S in s."""

_MAX_FILE_MB = 1
_MAX_DELAY_S = 5.0  # more than the deepest basin gives, so larger values are milliseconds or a clock's error
_S_OVER_P = 1.73  # in a Poisson solid
_STATION = re.compile(r"([\w-]*\.)?[\w-]+")
_COLUMNS = {
    "network": ("net",),
    "station": ("sta", "station_id", "code", "станция"),
    **{
        f"{phase}_delay_s": spellings(
            (f"{phase}_delay", f"delay_{phase}", f"{phase}_correction", f"{phase}_corr", f"{phase}_term"), ("s", "")
        )
        for phase in "ps"
    },
}


def read_delay_table(path: Path) -> DelayTable:
    """Any bad row is an error, since a station without its delay would pull every location."""
    table = parse_table(read_text(path, _MAX_FILE_MB), str(path), _COLUMNS, required=("station", "p_delay_s"))
    delays: DelayTable = {}
    for row in table.rows:
        station = _station(row)
        if station in delays:
            raise row.error(f"{station} is given twice")
        p_delay_s = row.number("p_delay_s", -_MAX_DELAY_S, _MAX_DELAY_S)
        s_delay_s = row.optional_number("s_delay_s", -_MAX_DELAY_S, _MAX_DELAY_S)
        delays[station] = p_delay_s, round(_S_OVER_P * p_delay_s, 4) if s_delay_s is None else s_delay_s
    if not delays:
        raise InputError(f"{path}: no stations under the header")
    return delays


def _station(row: Row) -> str:
    station = row.text("station")
    if row.text("network") and "." not in station:
        station = f"{row.text('network')}.{station}"
    if not _STATION.fullmatch(station):
        raise row.error(f"the station {station!r} is neither NET.STA nor STA")
    return station


def checked_delay_table(given: object) -> DelayTable:
    """Raises ValueError."""
    if not isinstance(given, dict) or not all(map(_is_pair, given.values())):
        raise ValueError(f"should be a path, or for each station a P and an S delay within {_MAX_DELAY_S:g} s of 0")
    return {station: (float(p_delay_s), float(s_delay_s)) for station, (p_delay_s, s_delay_s) in given.items()}


def _is_pair(pair: object) -> bool:
    if not (isinstance(pair, list | tuple) and len(pair) == 2):
        return False
    return all(type(value) in (int, float) and abs(value) <= _MAX_DELAY_S for value in pair)
