"""Reading a velocity model, and refusing one that no rock could have."""

import logging
from itertools import accumulate, dropwhile, pairwise, takewhile
from pathlib import Path

from tstar.errors import InputError
from tstar.network.velocity import DEFAULT_VP_VS, Layer, VelocityModel, density_from_vp
from tstar.network.velocity_formats import StatedLayer, StatedModel, parse_bare_model, parse_marked_model
from tstar.network.velocity_profile import layers_from_nodes
from tstar.textfiles.decoding import decode_text, is_binary, read_bytes
from tstar.textfiles.signatures import refuse_by_name
from tstar.textfiles.tables import NoHeaderError, Row, heading_key, parse_table, spellings

log = logging.getLogger(__name__)

_TOP = ("top_depth", "depth", "top", "depth_top", "layer_top", "z", "profundidad", "глубина")
_THICKNESS = ("thickness", "thick")
_SPEEDS = {"vp_km_s": ("vp", "p_velocity", "vp_top"), "vs_km_s": ("vs", "s_velocity", "vs_top")}
_IN_KM, _IN_M = ("km", "км", "km_s", "km_sec", "км_с", ""), ("m", "м", "m_s", "м_с")  # noqa: RUF001
_GRADIENTS = {f"{name}_gradient": (f"{name}_grad", f"grad_{name}", f"d{name}_dz") for name in ("vp", "vs", "rho")}
_COLUMNS = {
    "top_depth_km": spellings((*_TOP, *_THICKNESS), (*_IN_KM, *_IN_M)),
    **{column: spellings(names, (*_IN_KM, *_IN_M)) for column, names in _SPEEDS.items()},
    "vp_vs": ("vp_vs_ratio",),
    "density": spellings(("density", "rho", "плотность"), ("kg_m3", "g_cm3", "g_cc", "")),
    **_GRADIENTS,
}
_METRIC_KEYS = frozenset(map(heading_key, spellings((*_TOP, *_THICKNESS, *sum(_SPEEDS.values(), ())), _IN_M)))
_THICKNESS_KEYS = frozenset(map(heading_key, spellings(_THICKNESS, (*_IN_KM, *_IN_M))))
# From the highest summit to the core, and from dry soil to the lowest mantle.
_RANGES = {"top_depth_km": (-10, 2900), "vp_km_s": (0.1, 14), "vs_km_s": (0.03, 8)}
# Below this ratio the bulk modulus would be negative.
_MIN_VP_VS = (4 / 3) ** 0.5
# No loose ground is 10 km thick, no sediments 25 km and no crust 100 km; below 700 km all models have over 10 km/s.
_MIN_VP_KM_S_BELOW_KM = {10: 3.0, 25: 4.0, 100: 6.8, 700: 9.0}
# No earthquake is deeper, so a whole-Earth model is cut here.
_MAX_NODE_DEPTH_KM = 800
# A gradient in the last layer has no end, so it is followed only to the speed of the uppermost mantle, or this far.
_MANTLE_VP_KM_S, _MAX_LAST_GRADIENT_KM = 8.1, 50
_WANTED = "a velocity model that can be read; give a CSV table of top_depth_km, vp_km_s and vs_km_s"


def read_velocity_model(path: Path) -> VelocityModel:
    """Any bad row is an error, since a model without one of its layers is another model."""
    stated, are_nodes = _parse(read_bytes(path), str(path))
    if are_nodes:
        stated = _solid_part(stated, path)
    if not stated:
        raise InputError(f"{path}: no layers under the header")
    for above, below in pairwise(stated):
        if below.depth_km < above.depth_km or (below.depth_km == above.depth_km and not are_nodes):
            raise InputError(
                f"{path}, line {below.line}: top_depth_km is {below.depth_km:g} after {above.depth_km:g}; "
                "give each layer once, from the top down"
            )
    if without_vs := sum(layer.vs_km_s is None for layer in stated):
        log.warning("%s: %d of %d layers have no vs_km_s; taking vp/%g", path, without_vs, len(stated), DEFAULT_VP_VS)
    if any(any(layer.gradients) for layer in stated):
        stated, are_nodes = _as_nodes(stated), True
    layers = [_checked(layer, path) for layer in stated]
    return VelocityModel(tuple(layers_from_nodes(layers) if are_nodes else layers))


def _parse(data: bytes, name: str) -> StatedModel:
    if is_binary(data):
        refuse_by_name(data, name, _WANTED)
    text = decode_text(data, name)
    if model := parse_marked_model(text, name):
        return model
    try:
        return _parse_table(text, name)
    except NoHeaderError:
        refuse_by_name(data, name, _WANTED)
        if model := parse_bare_model(text, name):
            return model
        raise


def _parse_table(text: str, name: str) -> StatedModel:
    table = parse_table(text, name, _COLUMNS, required=("top_depth_km", "vp_km_s"))
    if unread := [key for i, key in enumerate(table.keys) if "grad" in key and i not in table.positions.values()]:
        raise InputError(f"{name}: the column {unread[0]!r} may be a gradient; head those vp_gradient and vs_gradient")
    layers = list(map(_table_layer, table.rows))
    if table.key("top_depth_km") in _THICKNESS_KEYS:
        log.warning("%s: it gives thicknesses, so its top is put at sea level", name)
        tops_km = accumulate((layer.depth_km for layer in layers), initial=0.0)
        layers = [layer._replace(depth_km=top_km) for layer, top_km in zip(layers, tops_km, strict=False)]
    # Each layer's top and bottom, as for a plot, can mean one thing only.
    is_staircase = len(layers) > 2 and all(
        top[2:] == bottom[2:] and top.depth_km < bottom.depth_km
        for top, bottom in zip(layers[::2], layers[1::2], strict=False)
    )
    return StatedModel(layers[::2] if is_staircase else layers)


def _table_layer(row: Row) -> StatedLayer:
    def in_km(column: str) -> float:
        return row.number(column) / (1000 if row.table.key(column) in _METRIC_KEYS else 1)

    vp, ratio = in_km("vp_km_s"), row.optional_number("vp_vs", _MIN_VP_VS)
    vs = in_km("vs_km_s") if row.has("vs_km_s") else ratio and vp / ratio
    vp_rise, vs_rise, density_rise = (row.optional_number(column) or 0 for column in _GRADIENTS)
    density = row.optional_number("density")
    return StatedLayer(row.line, in_km("top_depth_km"), vp, vs, density, (vp_rise, vs_rise, density_rise))


def _solid_part(nodes: list[StatedLayer], path: Path) -> list[StatedLayer]:
    """Without an ocean, a core, or what lies below all earthquakes."""
    rock = list(dropwhile(lambda node: node.vs_km_s == 0, nodes))
    if len(rock) < len(nodes):
        log.warning("%s: its water layer is left out", path)
    shallow = list(takewhile(lambda node: node.depth_km <= _MAX_NODE_DEPTH_KM, rock))
    if shallow and len(shallow) < len(rock) and (deep := rock[len(shallow)]).depth_km < _RANGES["top_depth_km"][1]:
        return [*shallow, deep]
    return shallow


def _as_nodes(layers: list[StatedLayer]) -> list[StatedLayer]:
    last = layers[-1]
    rise_km = (_MANTLE_VP_KM_S - last.vp_km_s) / last.gradients[0] if last.gradients[0] > 0 else 0
    bottoms_km = [
        *(layer.depth_km for layer in layers[1:]),
        last.depth_km + min(max(rise_km, 0), _MAX_LAST_GRADIENT_KM),
    ]
    nodes = []
    for top, bottom_km in zip(layers, bottoms_km, strict=True):
        vp_rise, vs_rise, density_rise = (gradient * (bottom_km - top.depth_km) for gradient in top.gradients)
        vs, density = top.vs_km_s and top.vs_km_s + vs_rise, top.density and top.density + density_rise
        nodes += [top, StatedLayer(top.line, bottom_km, top.vp_km_s + vp_rise, vs, density)]
    return nodes


def _checked(stated: StatedLayer, path: Path) -> Layer:
    def error(cause: str) -> InputError:
        return InputError(f"{path}, line {stated.line}: {cause}")

    depth_km, vp, density = stated.depth_km, stated.vp_km_s, stated.density
    vs = vp / DEFAULT_VP_VS if stated.vs_km_s is None else stated.vs_km_s
    for (column, (low, high)), value in zip(_RANGES.items(), (depth_km, vp, vs), strict=True):
        if not low <= value <= high:
            in_metres = column.replace("km", "m")
            advice = f"; a column in metres is headed {in_metres}" if low <= value / 1000 <= high and value else ""
            raise error(f"{column} is {value:g}, outside {low:g} to {high:g}{advice}")
    if vp / vs <= _MIN_VP_VS:
        raise error(f"vs_km_s {vs:g} is too high for vp_km_s {vp:g}; are the columns swapped?")
    if any(depth_km > below_km and vp < min_vp for below_km, min_vp in _MIN_VP_KM_S_BELOW_KM.items()):
        raise error(
            f"rock of {vp:g} km/s cannot lie {depth_km:g} km deep; if the depths are metres, head them top_depth_m"
        )
    if density is None:
        return Layer(depth_km, vp, vs, density_from_vp(vp))
    if not (500 <= density <= 6000 or 0.5 <= density <= 6):
        raise error(f"density is {density:g}: neither 500 to 6000 kg/m3 nor 0.5 to 6 g/cm3")
    return Layer(depth_km, vp, vs, density if density > 6 else 1000 * density)
