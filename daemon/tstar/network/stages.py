"""Restating valid response stages that evalresp refuses, in forms that it takes."""

import copy
from typing import Any

import numpy as np

from tstar.network.evaluation import UnusableResponseError


def evaluable_stages(stated: list[Any], channel_rate_hz: float) -> tuple[list[Any], str | None]:
    """Copies of ObsPy's stages, and a remark if a filter had to be left out."""
    stages, remark = [], None
    rate_hz = None  # of the samples that enter the next stage, where the stages so far tell it
    for number, original in enumerate(stated, 1):
        stage = _without_polynomial(_without_analogue_coefficients(copy.copy(original)))
        if _is_digital(stage) and not (stage.decimation_input_sample_rate and stage.decimation_factor):
            is_recursive = bool(getattr(stage, "poles", None) or getattr(stage, "denominator", None))
            rate_hz = stage.decimation_input_sample_rate or rate_hz
            rate_hz = rate_hz or (channel_rate_hz if is_recursive and number == len(stated) else None)
            if rate_hz:
                stage.decimation_input_sample_rate, stage.decimation_factor = rate_hz, 1
            elif is_recursive:
                raise UnusableResponseError(f"stage {number} is a recursive filter of unknown sample rate")
            else:
                if len(getattr(stage, "numerator", None) or getattr(stage, "coefficients", None) or ()) > 1:
                    remark = "a digital filter has no sample rate, so it is taken as flat"
                stage = _gain_stage(stage, stage.stage_gain)
            rate_hz = None
        elif stage.decimation_input_sample_rate and stage.decimation_factor:
            rate_hz = stage.decimation_input_sample_rate / stage.decimation_factor
        if stage.decimation_input_sample_rate and stage.decimation_factor:
            for name in ("decimation_offset", "decimation_delay", "decimation_correction"):
                setattr(stage, name, getattr(stage, name) or 0)
        stages.append(stage)
    return stages, remark


def _is_digital(stage: Any) -> bool:
    kind = getattr(stage, "cf_transfer_function_type", None) or getattr(stage, "pz_transfer_function_type", "")
    return hasattr(stage, "symmetry") or kind.startswith("DIGITAL")


def _without_analogue_coefficients(stage: Any) -> Any:
    """A ratio of polynomials in s, lowest power first, has the same roots as poles and zeros."""
    from obspy.core.inventory import PolesZerosResponseStage

    kind = getattr(stage, "cf_transfer_function_type", None) or ""
    if not kind.startswith("ANALOG"):
        return stage
    above, below = (np.trim_zeros(np.array(terms or [1], float), "b") for terms in (stage.numerator, stage.denominator))
    if not (len(above) and len(below)):
        raise UnusableResponseError("an analogue stage's coefficients are all zero")
    if len(above) == len(below) == 1:
        return _gain_stage(stage, stage.stage_gain)
    zeros, poles = ([complex(root) for root in np.roots(terms[::-1])] for terms in (above, below))
    frequency_hz = stage.stage_gain_frequency or 0.0
    return PolesZerosResponseStage(
        stage.stage_sequence_number, stage.stage_gain, frequency_hz, stage.input_units, stage.output_units,
        kind.replace("ANALOG", "LAPLACE"), frequency_hz, zeros, poles, above[-1] / below[-1],
    )  # fmt: skip


def _without_polynomial(stage: Any) -> Any:
    """A polynomial gives the input from the output, so a linear one is the inverse of a gain."""
    if not hasattr(stage, "approximation_type"):
        return stage
    if len(terms := np.trim_zeros(np.array(stage.coefficients, float), "b")) != 2:
        raise UnusableResponseError("a polynomial stage is not linear")
    return _gain_stage(stage, 1 / terms[1])


def _gain_stage(stage: Any, gain: float | None) -> Any:
    from obspy.core.inventory import ResponseStage

    return ResponseStage(
        stage.stage_sequence_number, gain, stage.stage_gain_frequency, stage.input_units, stage.output_units
    )
