"""From a response as the metadata state it to one that can be trusted, or to the reason why not."""

import copy
import hashlib
import math
import pickle
from dataclasses import replace
from typing import Any

import numpy as np

from tstar.network.evaluation import Transfer, UnusableResponseError
from tstar.network.stages import evaluable_stages
from tstar.network.units import GroundUnit
from tstar.records.channels import Response

# The level at which evalresp itself warns.
_NOTED_GAIN_RATIO = 1.05
# Whichever of the two gains is right, Mw is then off by less than 0.1.
_REFUSED_GAIN_RATIO = 1.4
_DIGEST_FREQUENCIES_HZ = np.geomspace(0.001, 100, 26)
# Parts of ObsPy's stages. A tabulated curve is as good as poles; decimation filters say nothing of the sensor.
_POLES = ("poles", "zeros", "denominator", "response_list_elements")
_FILTER_TAPS = ("coefficients", "numerator")


def input_units(stated: Any) -> list[str]:
    """What an ObsPy response says it senses: by its first stage, then by its overall sensitivity."""
    parts = [*stated.response_stages[:1], stated.instrument_sensitivity, stated.instrument_polynomial] if stated else []
    return [part.input_units for part in parts if part is not None and part.input_units]


def convert_response(
    stated: Any, unit: GroundUnit, overall_unit: GroundUnit, rate_hz: float
) -> tuple[Response, str | None]:
    """The response, and a remark if it needed a correction or is less than complete."""
    stated = copy.copy(stated)
    stated.response_stages, left_out = evaluable_stages(stated.response_stages, rate_hz)
    overall = stated.instrument_sensitivity
    sensitivity = overall.value / overall_unit.in_si if overall and _is_gain(overall.value) else None
    convert = _staged_response if _any_stage_has(stated, *_POLES, *_FILTER_TAPS) else _flat_response
    response, remark = convert(stated, unit, sensitivity)
    flat = (
        None
        if _any_stage_has(stated, *_POLES)
        else "the response has a gain but no poles, so the sensor is taken as flat"
    )
    return replace(response, gain_only=bool(flat)), "; ".join(filter(None, (flat, left_out, remark))) or None


def _staged_response(stated: Any, unit: GroundUnit, sensitivity: float | None) -> tuple[Response, str | None]:
    transfer = Transfer(unit.motion, 1 / unit.in_si, _pickled_stages(stated))
    frequency_hz = _reference_frequency_hz(stated)
    try:
        level = float(abs(transfer.per_sensed_unit(np.array([frequency_hz]))[0]))
    except Exception as error:  # ObsPy raises bare exceptions among many other kinds
        raise UnusableResponseError(f"its stages cannot be evaluated ({error})") from error
    if not _is_gain(level):
        raise UnusableResponseError(f"its stages give no output at {frequency_hz:g} Hz")
    stage_gain = _product_of_gains(stated) / unit.in_si
    if sensitivity is None:
        if not _is_gain(stage_gain):
            raise UnusableResponseError("a stage has no gain, and there is no overall sensitivity")
        return _response(transfer, level), None
    if _ratio(level, sensitivity) > _NOTED_GAIN_RATIO and (fault := _why_stages_are_off(stage_gain, sensitivity)):
        factor = abs(sensitivity) / level
        remark = f"{fault}; scaled by {factor:.4g} to agree with its sensitivity"
        return _response(replace(transfer, scale=transfer.scale * factor), abs(sensitivity)), remark
    return _response(transfer, level), _gain_remark(level, sensitivity)


def _why_stages_are_off(stage_gain: float, sensitivity: float) -> str | None:
    """The cases in which the sensitivity is known to be the better of the two."""
    if not _is_gain(stage_gain):
        return "a stage has no gain"
    if _ratio(stage_gain, sensitivity) <= _NOTED_GAIN_RATIO:
        return "its poles and zeros are not normalised"
    return None


def _flat_response(stated: Any, unit: GroundUnit, sensitivity: float | None) -> tuple[Response, str | None]:
    stage_gain = _product_of_gains(stated) / unit.in_si
    gain = stage_gain if _is_gain(stage_gain) else sensitivity
    if gain is None:
        raise UnusableResponseError("the metadata give no gain")
    return _response(Transfer(unit.motion, gain), abs(gain)), _gain_remark(gain, sensitivity) if sensitivity else None


def _gain_remark(stage_gain: float, sensitivity: float) -> str | None:
    contradiction = f"its stages give a gain of {abs(stage_gain):.4g} but its sensitivity is {abs(sensitivity):.4g}"
    ratio = _ratio(stage_gain, sensitivity)
    if ratio > _REFUSED_GAIN_RATIO:
        raise UnusableResponseError(contradiction)
    return f"{contradiction}; the stages are used" if ratio > _NOTED_GAIN_RATIO else None


def _response(transfer: Transfer, sensitivity: float) -> Response:
    """The key digests the curve itself, so a new description, unit prefix or file format leaves it alone."""
    shape = transfer.per_sensed_unit(_DIGEST_FREQUENCIES_HZ) / sensitivity
    rounded = np.rint(np.nan_to_num(shape.view(np.float64)).clip(-1e9, 1e9) * 1000).astype("<i8")
    key = hashlib.sha256(f"{transfer.motion} {sensitivity:.3e}".encode() + rounded.tobytes()).hexdigest()[:16]
    return Response(key, transfer.motion, sensitivity, transfer)


def _pickled_stages(stated: Any) -> bytes:
    """With plain units and no missing gain: evalresp knows few spellings, and refuses a break in either chain."""
    from obspy.core.inventory import InstrumentSensitivity

    frequency_hz = _reference_frequency_hz(stated)
    response = copy.copy(stated)
    response.response_stages = [copy.copy(stage) for stage in stated.response_stages]
    for number, stage in enumerate(response.response_stages, 1):
        stage.stage_sequence_number = number
        stage.input_units = "M/S" if number == 1 else "COUNTS"
        stage.output_units = "COUNTS"
        stage.stage_gain = stage.stage_gain or 1.0
        if stage.stage_gain_frequency is None:
            stage.stage_gain_frequency = frequency_hz
    response.instrument_sensitivity = InstrumentSensitivity(1.0, frequency_hz, "M/S", "COUNTS")
    return pickle.dumps(response)


def _reference_frequency_hz(stated: Any) -> float:
    overall = stated.instrument_sensitivity
    return float((overall and overall.frequency) or stated.response_stages[0].stage_gain_frequency or 1.0)


def _any_stage_has(stated: Any, *parts: str) -> bool:
    return any(getattr(stage, part, None) for stage in stated.response_stages for part in parts)


def _product_of_gains(stated: Any) -> float:
    """Not a number unless every stage states a gain."""
    gains = [math.nan if stage.stage_gain is None else stage.stage_gain for stage in stated.response_stages]
    return math.prod(gains) if gains else math.nan


def _is_gain(value: float | None) -> bool:
    return value is not None and math.isfinite(value) and value != 0


def _ratio(first: float, second: float) -> float:
    return max(abs(first / second), abs(second / first)) if _is_gain(first) else math.inf
