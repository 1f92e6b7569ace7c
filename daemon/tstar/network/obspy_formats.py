"""Asking ObsPy which of its formats a file is in."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Literal


def detect_format(path: Path, kind: Literal["event", "waveform"], left_out: Collection[str]) -> str | None:
    """Unlike ObsPy's own detection, this can leave formats untried."""
    from obspy.core.util.base import ENTRY_POINTS
    from obspy.core.util.misc import buffered_load_entry_point

    for name, entry_point in ENTRY_POINTS[kind].items():
        if name in left_out:
            continue
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if buffered_load_entry_point(entry_point.dist.name, f"obspy.plugin.{kind}.{name}", "isFormat")(
                    str(path)
                ):
                    return str(name)
        except Exception:  # a test that chokes on the file has answered no
            continue
    return None


def seiscomp_format() -> str:
    """ObsPy 1.5 renamed it, and warns of the old name."""
    from obspy.core.util.base import ENTRY_POINTS

    return "SCML" if "SCML" in ENTRY_POINTS["inventory"] else "SC3ML"
