import os
import platform
import shutil
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")
# Hypothesis also draws numbers that it finds in the modules imported so far, which undoes the seed. It has no switch.
providers._get_local_constants = lambda: providers._local_constants

FIELD_DATA = Path(os.environ.get("TSTAR_FIELD_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """In CI, with the recordings at hand, a skipped test is a failure. Only the kind of processor excuses one."""
    report = yield
    if report.skipped and os.environ.get("CI") and FIELD_DATA.is_dir() and not item.get_closest_marker("x86_64"):
        report.outcome, report.longrepr = "failed", f"No test may be skipped here. {report.longrepr[-1]}"
    return report


def pytest_runtest_setup(item):
    if item.get_closest_marker("x86_64") and platform.machine() != "x86_64":
        pytest.skip("it needs a package that is built for x86-64 only")


@pytest.fixture(scope="session")
def field_data():
    """The folder of real recordings, which is not part of the project."""
    if not FIELD_DATA.is_dir():
        pytest.skip(f"no field data at {FIELD_DATA}: set TSTAR_FIELD_DATA")
    return FIELD_DATA


@pytest.fixture(scope="session")
def needs_program():
    """Gives the path of a program, such as `needs_program("promtool")`. Without it a test skips, or fails in CI."""

    def find(name):
        if path := shutil.which(name):
            return path
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        return stop(f"{name} is not installed: .ci/run names the Debian packages")

    return find
