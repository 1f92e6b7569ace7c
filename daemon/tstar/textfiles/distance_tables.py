"""Calibration tables: a magnitude's distance term, at a few distances."""

from itertools import pairwise
from pathlib import Path

from tstar.errors import InputError
from tstar.textfiles.decoding import read_text
from tstar.textfiles.tables import parse_table

DistanceTable = tuple[tuple[float, float], ...]
"""Pairs of distance in km and term, nearest first."""

_MAX_FILE_MB = 1
_MAX_ROWS = 1000
_MAX_DISTANCE_KM = 2000  # beyond any local scale, so larger values are metres
_MAX_TERM = 20  # above the terms of both ML and K
_COLUMNS = {
    "distance_km": ("hypocentral_distance_km", "r_km", "distance", "dist", "r", "расстояние_км", "расстояние"),
    "term": ("log_a0", "minus_log_a0", "correction", "sigma", "k", "поправка"),
}


def read_distance_table(path: Path) -> DistanceTable:
    """Any bad row is an error, since the table would be interpolated across it."""
    rows = parse_table(read_text(path, _MAX_FILE_MB), str(path), _COLUMNS, required=tuple(_COLUMNS)).rows
    pairs = [
        (row.number("distance_km", 0, _MAX_DISTANCE_KM), row.number("term", -_MAX_TERM, _MAX_TERM)) for row in rows
    ]
    try:
        return checked_distance_table(pairs)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def checked_distance_table(given: object) -> DistanceTable:
    """Raises ValueError. Waves fade with distance, so negative terms that fall are log A0, and change their sign."""
    if not isinstance(given, list | tuple) or not all(map(_is_pair, given)):
        raise ValueError(
            f"should be a path, or pairs of a distance up to {_MAX_DISTANCE_KM} km and a term within {_MAX_TERM} of 0"
        )
    if not 2 <= len(given) <= _MAX_ROWS:
        raise ValueError(f"a distance table has 2 to {_MAX_ROWS} rows; this has {len(given)}")
    pairs = sorted((float(distance_km), float(term)) for distance_km, term in given)
    for (nearer_km, _), (farther_km, _) in pairwise(pairs):
        if nearer_km == farther_km:
            raise ValueError(f"the distance {nearer_km:g} km is given twice")
    (_, nearest), (_, farthest) = pairs[0], pairs[-1]
    if farthest < min(nearest, 0):
        return tuple((distance_km, -term) for distance_km, term in pairs)
    if farthest <= nearest:
        raise ValueError("the term must grow with distance, as it makes up for the waves' fading")
    return tuple(pairs)


def _is_pair(row: object) -> bool:
    if not (isinstance(row, list | tuple) and len(row) == 2 and all(type(value) in (int, float) for value in row)):
        return False
    return bool(0 <= row[0] <= _MAX_DISTANCE_KM and abs(row[1]) <= _MAX_TERM)
