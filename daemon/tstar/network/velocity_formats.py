"""Velocity models as other programs keep them: NonLinLoc, SEISAN, Hypoinverse, and TauP's .nd and .tvel."""

import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

from tstar.errors import InputError
from tstar.network.station_lists import is_station0, station0_sections
from tstar.textfiles.numbers import parse_number

log = logging.getLogger(__name__)

_NONLINLOC_LAYER = re.compile(r"^\s*LAYER((?:[ \t]+[-+.\d]\S*){7})", re.MULTILINE)
_DISCONTINUITY = re.compile(r"\s*(mantle|moho|outer-core|cmb|inner-core|icocb|iocb)\s*", re.I)


class StatedLayer(NamedTuple):
    """A line of a model file, not yet checked."""

    line: int
    depth_km: float
    vp_km_s: float
    vs_km_s: float | None = None
    density: float | None = None
    """In kg/m3 or g/cm3."""
    gradients: tuple[float, float, float] = (0, 0, 0)
    """Of the two speeds and the density, per km."""


class StatedModel(NamedTuple):
    layers: list[StatedLayer]
    are_nodes: bool = False
    """Whether values change linearly from each line to the next."""


def parse_marked_model(text: str, name: str) -> StatedModel | None:
    """A format that its keywords or its name's ending show; None for any other."""
    lines = text.split("\n")
    if _NONLINLOC_LAYER.search(text):
        return StatedModel(list(_nonlinloc_layers(lines, name)))
    if is_station0(text):
        return StatedModel(_seisan_layers(text, name))
    if name.lower().endswith((".nd", ".tvel")) or any(map(_DISCONTINUITY.fullmatch, lines[1:])):
        return StatedModel(_taup_nodes(lines, name), are_nodes=True)
    return None


def parse_bare_model(text: str, name: str) -> StatedModel | None:
    """Numbers without headings, where they can mean one thing only. A depth given twice shows TauP's formats."""
    lines = text.split("\n")
    try:
        return StatedModel(_hypoinverse_layers(lines, name))
    except InputError:
        pass
    try:
        nodes = _taup_nodes(lines, name)
    except InputError:
        return None
    depths_km = [node.depth_km for node in nodes]
    are_nodes = len(set(depths_km)) < len(depths_km) and depths_km == sorted(depths_km) and depths_km[0] <= 0
    return StatedModel(nodes, are_nodes=True) if are_nodes else None


def _numbers(words: list[str], name: str, line: int) -> list[float]:
    try:
        return [parse_number(word) for word in words]
    except ValueError as error:
        raise InputError(f"{name}, line {line}: {error}") from None


def _nonlinloc_layers(lines: list[str], name: str) -> Iterator[StatedLayer]:
    """`LAYER depth vp gradient vs gradient density gradient`. Unused values are often left as zeros."""
    for number, line in enumerate(lines, 1):
        if match := _NONLINLOC_LAYER.match(line):
            depth_km, vp, vp_rise, vs, vs_rise, density, density_rise = _numbers(match[1].split(), name, number)
            yield StatedLayer(number, depth_km, vp, vs or None, density or None, (vp_rise, vs_rise, density_rise))
        elif re.match(r"\s*(LAYER|2DTO3DTRANS|POLYGON2|VGINP)\s", line):
            raise InputError(f"{name}, line {number}: of a NonLinLoc model only LAYER lines of 7 numbers can be used")


def _seisan_layers(text: str, name: str) -> list[StatedLayer]:
    """`vp depth [vs]`, perhaps with a letter for the Conrad or Moho. The control line's fourth field is vp/vs."""
    _, model, control = station0_sections(text)
    ratio = re.match(r"\s*(1\.\d+|2\.\d*)", control[0][1][15:]) if control else None
    layers = []
    for number, line in model:
        values = _numbers(re.sub(r"[BN]", " ", line[:22]).split(), name, number)
        if not 2 <= len(values) <= 3:
            raise InputError(f"{name}, line {number}: a layer of a SEISAN model is vp, depth and perhaps vs")
        vp, depth_km, vs = [*values, 0][:3]
        layers.append(StatedLayer(number, depth_km, vp, vs or (ratio and vp / float(ratio[1])) or None))
    return layers


def _hypoinverse_layers(lines: list[str], name: str) -> list[StatedLayer]:
    """A title, then vp and depth in five columns each, from a depth of zero."""
    layers = []
    for number, line in [(number, line) for number, line in enumerate(lines, 1) if line.strip()][1:]:
        words = line.split() if len(line.split()) > 1 else [line[:5], line[5:10]]
        if len(words) != 2:
            raise InputError(f"{name}, line {number}: not a speed and a depth")
        vp, depth_km = _numbers(words, name, number)
        layers.append(StatedLayer(number, depth_km, vp))
    if not layers or layers[0].depth_km != 0:
        raise InputError(f"{name}: a Hypoinverse model begins at a depth of zero")
    log.warning("%s: read as a Hypoinverse model of P speeds, with its depth of zero at sea level", name)
    return layers


def _taup_nodes(lines: list[str], name: str) -> list[StatedLayer]:
    """`depth vp vs [density qp qs]`. The titles of .tvel, and the names of discontinuities, are passed over."""
    nodes: list[StatedLayer] = []
    for number, line in enumerate(lines, 1):
        words = re.split(r"#|//", line)[0].split()
        is_title = not nodes and not all(re.match(r"[-+.]?\d", word) for word in words[:3])
        if is_title or not words or (len(words) == 1 and words[0][0].isalpha()):
            continue
        if len(words) < 3:
            raise InputError(f"{name}, line {number}: a line of a TauP model is depth, vp, vs and perhaps density")
        depth_km, vp, vs, *density = _numbers([word for word in words[:4] if word.lower() != "nan"], name, number)
        nodes.append(StatedLayer(number, depth_km, vp, vs, density[0] if density else None))
    return nodes
