"""Tables whose columns are parted by spaces alone. A blank cell leaves no mark there, except by its position."""

import re
from collections.abc import Mapping

_WORD = re.compile(r"\S+")
_SEPARATE_UNIT = re.compile(r"[(\[].*[)\]]")
_DATE = re.compile(r"\d{1,4}([./-])\d{1,2}\1\d{1,4}")
_CLOCK = re.compile(r"\d{1,2}:\d\d\S*")


def joined_units(words: list[str]) -> list[str]:
    """`Depth` and `(km)` are one heading."""
    headings: list[str] = []
    for word in words:
        if headings and _SEPARATE_UNIT.fullmatch(word):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def fitted_words(words: list[str], line: str, width: int) -> list[str]:
    """A row's words, brought to the header's width where the row itself shows how."""
    if len(words) < width and len(singly := line.strip().split(" ")) == width and "   " not in line.strip():
        return singly  # one space between cells, so two enclose a blank
    for index in range(len(words) - 1 if len(words) == width + 1 else 0):
        if _DATE.fullmatch(words[index]) and _CLOCK.fullmatch(words[index + 1]):
            return [*words[:index], " ".join(words[index : index + 2]), *words[index + 2 :]]
    return words


def cut_at_gutters(header: str, rows: Mapping[int, str]) -> tuple[list[str], dict[int, list[str]]]:
    """Headings and cells, parted where every line has a space. What stands under no heading joins the cell before."""
    header = header.replace("#", " ", 1) if header.lstrip().startswith("#") else header
    lines = [header, *rows.values()]
    inked = bytearray(b" " * max(map(len, lines)))
    for start, end in {word.span() for line in lines for word in _WORD.finditer(line)}:
        inked[start:end] = b"x" * (end - start)
    headed = [run.start() for run in _WORD.finditer(inked.decode()) if header[run.start() : run.end()].strip()]
    slices = list(map(slice, [0, *headed[1:]], [*headed[1:], None]))
    cells = {number: [line[part].strip() for part in slices] for number, line in rows.items()}
    return [header[part].strip() for part in slices], cells
