"""A response's units, held against the SEED instrument code of its channel.

Where the two disagree, the shape of the response is the third witness. An accelerometer responds down to zero
frequency, and a seismometer does not. Wrong units would move Mw by 0.7 and t* by tens of milliseconds.
"""

import math

import numpy as np

from tstar.network.evaluation import UnusableResponseError
from tstar.records.channels import ChannelId, Response

# L is left out: many networks use it for accelerometers, and others for seismometers of low gain.
_SENSED = {"H": "velocity", "P": "velocity", "N": "acceleration"}
_SLOPES = {"displacement": 0, "velocity": 1, "acceleration": 2}  # of the gain to displacement, in the pass band
_STATIC_HZ = 1e-4  # far below any seismometer's corner


def check_units(channel: ChannelId, response: Response, rate_hz: float) -> str | None:
    """A remark if they disagree. Raises UnusableResponseError if the poles disagree with the units too."""
    code = channel.channel[1:2] if len(channel.channel) == 3 else ""
    sensed = _SENSED.get(code, response.motion)
    if sensed == response.motion:
        return None
    # Two octaves that lie above a geophone's corner at its usual rates, and below the digitiser's filter.
    low_hz = 0.05 * (rate_hz or 100)
    static, low, high = np.abs(response.counts_per_metre(np.array([_STATIC_HZ, low_hz, 4 * low_hz])))
    if not (low > 0 and high > 0):
        return None
    slope = math.log(high / low, 4)
    if abs(slope - _SLOPES[response.motion]) > 0.5:
        return None  # the sensor that the code names, stated in other units
    disagreement = f"its instrument code {code} means {sensed}, but its units are of {response.motion}"
    if response.gain_only:
        return f"{disagreement}; the units are used, though no poles bear them out"
    if response.motion == "displacement":
        # A seismometer's own high cut also flattens the top of its band, but not the octave around 1 Hz.
        below, above = np.abs(response.counts_per_metre(np.array([0.5, 1.0])))
        if above > 2**0.5 * below or rate_hz < 10:
            return None
        raise UnusableResponseError(f"{disagreement}, to which it responds evenly: is a zero missing?")
    is_static = static / _STATIC_HZ ** _SLOPES[response.motion] > 0.5 * low / low_hz ** _SLOPES[response.motion]
    if is_static != (response.motion == "acceleration"):
        raise UnusableResponseError(f"{disagreement}, and its poles do not bear the units out")
    return f"{disagreement}; its poles agree with the units, which are used"
