"""Tables as spreadsheets and people save them."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tstar.errors import InputError
from tstar.textfiles.aligned import cut_at_gutters, fitted_words, joined_units
from tstar.textfiles.decoding import plain_spaces, read_text
from tstar.textfiles.numbers import decimal_mark_of, parse_number
from tstar.textfiles.times import AmbiguousTimeError, infer_day_first, parse_time

Columns = Mapping[str, Sequence[str]]
"""For each column that is wanted, the other headings it may have, the most trusted first."""

_DELIMITERS = (",", ";", "\t", "|", " ")
_LINES_SEARCHED_FOR_HEADER = 200  # room for any title or licence, without trying every row
_LINES_IN_A_CELL = 20  # more, and the quotation mark was a stray one
# These serve the time and then each angle, in that order.
_REPEATED_HEADINGS = ("min", "sec")
# A spreadsheet's #N/A or #DIV/0! in the first column is a bad value, not a comment.
_COMMENT = re.compile(r"\s*#(?!N/A|[\w/]+[!?](?:[,;\t|]|$))")
_BLANKS = frozenset({"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"})
_UNIT = re.compile(
    r"[(\[]?(k?m(/s)?|k?g/c?m\^?[3³]|g/cc|ft|s|sec|deg|degrees|(°|deg ?)[NSEW]?|UTC|GMT|local)[)\]]?", re.I
)


class NoHeaderError(InputError):
    """No line names the columns, so the text may be no table at all."""


class RowError(InputError):
    """One row cannot be used. The rest of its table may still be."""


@dataclass(frozen=True)
class Row:
    table: "Table"
    line: int
    cells: Sequence[str]

    def error(self, cause: str) -> RowError:
        return RowError(f"{self.table.name}, line {self.line}: {cause}")

    def text(self, column: str) -> str:
        """Empty where the cell or the whole column is missing."""
        if any(self.cells[self.table.width :]):
            raise self.error(f"{len(self.cells)} cells under {self.table.width} headings; is a decimal comma unquoted?")
        if self.table.is_spaced and len(self.cells) < self.table.width:
            raise self.error(
                f"{len(self.cells)} cells under {self.table.width} headings, and the columns do not line up to show "
                "which is blank; write - in a blank cell"
            )
        return self.table.cell(self.cells, column)

    def has(self, column: str) -> bool:
        return self.text(column).casefold() not in _BLANKS

    def number(self, column: str, low: float = float("-inf"), high: float = float("inf")) -> float:
        if not self.has(column):
            raise self.error(f"no {column}")
        try:
            value = parse_number(self.text(column), self.table.decimal_mark)
        except ValueError as error:
            raise self.error(f"{column} {error}") from None
        if not low <= value <= high:
            raise self.error(f"{column} is {value:g}, outside {low:g} to {high:g}")
        return value

    def optional_number(self, column: str, low: float = float("-inf"), high: float = float("inf")) -> float | None:
        return self.number(column, low, high) if self.has(column) else None

    def time(self, text: str, date_column: str) -> float:
        """Of a text put together from this row's cells. An ambiguous date is the whole file's fault."""
        try:
            return parse_time(text, self.table.day_first(date_column))
        except AmbiguousTimeError as error:
            raise InputError(str(self.error(str(error)))) from None
        except ValueError as error:
            raise self.error(str(error)) from None


@dataclass(eq=False)
class Table:
    """The rows under a header. Comments, blank lines and repeats of the header are gone."""

    name: str
    title: str
    """All that stands above the header."""
    headings: list[str]
    positions: dict[str, int]
    """Of the columns that are wanted."""
    cells_by_line: Mapping[int, list[str]]
    is_spaced: bool

    def __post_init__(self) -> None:
        self.width = len(self.headings)
        self.keys = list(map(heading_key, self.headings))
        self.rows = [Row(self, line, cells) for line, cells in self.cells_by_line.items()]
        self._day_first: dict[str, bool | None] = {}

    def __contains__(self, column: str) -> bool:
        return column in self.positions

    def key(self, column: str) -> str:
        """How the column is headed, as `heading_key` gives it."""
        return self.keys[self.positions[column]]

    def cell(self, cells: Sequence[str], column: str) -> str:
        position = self.positions.get(column, len(cells))
        return cells[position] if position < len(cells) else ""

    def cells_at(self, position: int) -> list[str]:
        return [row.cells[position] if position < len(row.cells) else "" for row in self.rows]

    @cached_property
    def decimal_mark(self) -> str | None:
        marks = Counter(decimal_mark_of(row.cells[i]) for row in self.rows[:1000] for i in self._filled(row))
        return None if marks["."] == marks[","] else max(".,", key=marks.__getitem__)

    def day_first(self, column: str) -> bool | None:
        if column not in self._day_first:
            self._day_first[column] = infer_day_first(self.cell(row.cells, column) for row in self.rows)
        return self._day_first[column]

    def _filled(self, row: Row) -> list[int]:
        return [position for position in self.positions.values() if position < len(row.cells)]


def read_table(path: Path, columns: Columns, required: Collection[str]) -> Table:
    return parse_table(read_text(path), str(path), columns, required)


def parse_table(text: str, name: str, columns: Columns, required: Collection[str]) -> Table:
    """The header is the first line that names every required column; it also shows the delimiter."""
    lines = plain_spaces(text).split("\n")
    header_index, delimiter = _find_header(lines, name, columns, required)
    header = _split(lines[header_index], delimiter, is_header=True)
    body = _records(lines, header_index + 1, delimiter)
    body = {line: cells for line, cells in body.items() if header not in (cells, joined_units(cells))}
    has_phrases = "  " in lines[header_index].strip() and re.search(r"\w \w", lines[header_index])
    if delimiter == " " and (has_phrases or any(len(cells) != len(header) for cells in body.values())):
        header, body = _placed_by_position(lines, header_index, header, body, columns)
    if body and _are_units(units := body[min(body)], len(header)):
        header = _with_units(header, units, columns)
        del body[min(body)]
    table = Table(name, "\n".join(lines[:header_index]), header, _positions(header, columns), body, delimiter == " ")
    for column in table.positions:
        if table.keys.count(key := table.key(column)) > 1 and key not in _REPEATED_HEADINGS:
            raise InputError(
                f"{name}, line {header_index + 1}: two columns are headed {header[table.positions[column]]!r}"
            )
    return table


def spellings(names: Iterable[str], endings: Sequence[str]) -> tuple[str, ...]:
    """Headings made of each name with each unit or other ending."""
    return tuple(f"{name}_{ending}" for name in names for ending in endings)


def _placed_by_position(
    lines: list[str], header_index: int, header: list[str], body: dict[int, list[str]], columns: Columns
) -> tuple[list[str], dict[int, list[str]]]:
    """Columns are taken to line up if that loses no heading, and leaves most of the full rows as they are."""
    headings, cut = cut_at_gutters(lines[header_index], {line: lines[line - 1] for line in body})
    by_word, by_gutter = _positions(header, columns), _positions(headings, columns)
    agreements = [
        all(cells[position] == cut[line][by_gutter.get(column, 0)] for column, position in by_word.items())
        for line, cells in body.items()
        if len(cells) == len(header) == len(headings)
    ]
    if by_word.keys() <= by_gutter.keys() and 2 * sum(agreements) >= len(agreements):
        return headings, cut
    return header, {line: fitted_words(cells, lines[line - 1], len(header)) for line, cells in body.items()}


def _are_units(cells: list[str], width: int) -> bool:
    return len(cells) == width and any(map(_UNIT.fullmatch, cells)) and not any(c[:1].isdigit() for c in cells)


def _with_units(header: list[str], units: list[str], columns: Columns) -> list[str]:
    """A row of units becomes part of the headings, except where that would hide a column in its usual unit."""
    merged = [
        f"{heading} ({unit})" if _UNIT.fullmatch(unit) else heading for heading, unit in zip(header, units, strict=True)
    ]
    known, still_known = (set(_positions(headings, columns).values()) for headings in (header, merged))
    return [header[i] if i in known - still_known else heading for i, heading in enumerate(merged)]


def _find_header(lines: list[str], name: str, columns: Columns, required: Collection[str]) -> tuple[int, str]:
    fewest_missing = list(required)
    for index, line in enumerate(lines[:_LINES_SEARCHED_FOR_HEADER]):
        for delimiter in _DELIMITERS:
            if delimiter == " " and any(other in line for other in _DELIMITERS[:-1]):
                continue
            found = _positions(_split(line, delimiter, is_header=True), columns)
            missing = [column for column in required if column not in found]
            if not missing:
                return index, delimiter
            fewest_missing = min(fewest_missing, missing, key=len)
    if not any(line.strip() for line in lines):
        raise InputError(f"{name}: the file is empty")
    raise NoHeaderError(f"{name}: no column headed {', '.join(fewest_missing)}; the header needs {', '.join(required)}")


def _records(lines: list[str], start: int, delimiter: str) -> dict[int, list[str]]:
    records = {}
    index = start
    while index < len(lines):
        span = _lines_in_record(lines, index, delimiter)
        cells = _split("\n".join(lines[index : index + span]), delimiter)
        if any(cells) and not _COMMENT.match(lines[index]):
            records[index + 1] = cells
        index += span
    return records


def _lines_in_record(lines: list[str], index: int, delimiter: str) -> int:
    """A quoted cell may hold line breaks, but a stray quotation mark must not swallow the rows below."""
    if lines[index].count('"') % 2 == 0:
        return 1
    reader = csv.reader(lines[index : index + _LINES_IN_A_CELL], delimiter=delimiter, strict=True)
    try:
        next(reader)
    except csv.Error:
        return 1
    return reader.line_num


def _split(line: str, delimiter: str, is_header: bool = False) -> list[str]:
    if is_header:
        line = line.lstrip("# ")
    if delimiter == " ":
        line = line.strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    cells = [cell.replace("\u200b", "").strip() for cell in cells]
    return joined_units(cells) if is_header and delimiter == " " else cells


def _positions(header: Sequence[str], columns: Columns) -> dict[str, int]:
    keys = [heading_key(heading) for heading in header]
    positions = {}
    for column, others in columns.items():
        for key in map(heading_key, (column, *others)):
            if key in keys:
                positions[column] = keys.index(key)
                break
    return positions


def heading_key(heading: str) -> str:
    """`Depth (km)`, `DEPTH/KM` and `depth_km` are one heading."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())
