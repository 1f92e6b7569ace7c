"""Test tstar with the oldest release of each dependency that pyproject.toml allows.

What those releases depend on in turn is left at its newest, as on a machine where an old one was already installed.
Run it with the oldest supported Python. Further arguments go to pytest, in place of the usual choice of tests.
"""

import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
TEST_TOOLS = ("aiosmtpd", "httpx", "hypothesis", "pytest", "pyyaml", "selenium")
# Between them, these use every dependency.
TESTS = (
    "tests/cli/test_init.py",
    "tests/settings",
    "tests/alerts/test_senders.py",
    "tests/network/test_responses.py",
    "tests/screen/test_saturation.py",
    "tests/store/test_exports.py",
    "tests/web/test_fdsn.py",
    "--deselect=tests/web/test_fdsn.py::test_quakeml_is_valid_and_agrees_with_the_text",  # its oracle is ObsPy 1.5
)


def oldest(requirement: str) -> str:
    if not (bound := re.match(r"([\w.-]+)>=([\d.]+)", requirement)):
        raise SystemExit(f"{requirement}: give it a lower bound in pyproject.toml")
    return f"{bound[1]}=={bound[2]}"


def main() -> int:
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    pinned = [oldest(requirement) for requirement in requirements]
    print(*pinned, flush=True)
    with TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = str(Path(folder, "bin", "python"))
        commands = [
            [
                "pip",
                "install",
                "--quiet",
                "--no-compile",
                "--only-binary=lxml,numpy,scipy",
                *pinned,
                *TEST_TOOLS,
                "--editable",
                ".",
            ],
            ["tstar", "--help"],
            ["tstar", "run", "--help"],
            ["pytest", "-q", *(sys.argv[1:] or TESTS)],
        ]
        for command in commands:
            if status := subprocess.run([python, "-m", *command], cwd=ROOT, check=False).returncode:
                return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
