"""The sample files that come with the installed ObsPy."""

from pathlib import Path

import obspy
import pytest


def sample(package, name):
    root = Path(obspy.__file__).parent
    path = root / "taup/data" / name if package == "taup" else root / "io" / package / "tests/data" / name
    if not path.exists():
        pytest.skip(f"this ObsPy has no {name}")
    return path
