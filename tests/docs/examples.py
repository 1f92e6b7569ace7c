"""Running the manual's examples as a reader would, with loopback services in place of the public ones."""

import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from tests.ingest.dataselect_service import Handler, dataselect_service
from tests.measure.field import segments_of

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PUBLIC_SERVICE = "https://service.earthscope.org"
DEFAULT_VIEW = "http://127.0.0.1:8740"
TUTORIAL_END = "2004-09-24T01:10"
_BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")


def blocks(text):
    """The language and text of each fenced block."""
    return _BLOCK.findall(text)


def commands(block):
    return [line.partition(" #")[0].strip() for line in block.splitlines()]


def start(command, folder, **variables):
    """`tstar` and `python` are those that run the tests."""
    assert {urlsplit(url).hostname for url in re.findall(r"https?://\S+", command)} <= {"127.0.0.1"}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "NO_PROXY": "127.0.0.1"} | variables
    return subprocess.Popen(["bash", "-ec", command], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def run(command, folder, **variables):
    process = start(command, folder, **variables)
    output, _ = process.communicate()
    assert process.returncode == 0, f"{command}\n{output}"
    return output


@contextmanager
def in_background(command, folder, setup=":"):
    """A command that serves until Ctrl-C, on a free port."""
    with start(f"{setup}; exec {command} --listen 127.0.0.1:0", folder) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate()
    assert process.returncode == 0, command


class StationsAndWaveforms(Handler):
    def do_GET(self):
        address = urlsplit(self.path)
        if address.path != "/fdsnws/station/1/query":
            return super().do_GET()
        query = dict(parse_qsl(address.query))
        asked = {(query["network"], station, "", query["channel"]) for station in query["station"].split(",")}
        is_known = asked == {channel for channel, _ in self.server.records}
        self.send_response(200 if is_known else 204)
        self.end_headers()
        return self.wfile.write(self.server.station_xml if is_known else b"")


@contextmanager
def st_helens_service(field_data):
    """Gives the address of an FDSN service. The set's responses are stand-ins, so it serves none."""
    folder = field_data / "volcano" / "st-helens-2004"
    with dataselect_service([part for parts in segments_of(folder).values() for part in parts]) as server:
        server.RequestHandlerClass = StationsAndWaveforms
        server.station_xml = (folder / "stations_no_response.xml").read_bytes()
        yield f"http://127.0.0.1:{server.server_port}"


@contextmanager
def following_tutorial(field_data, folder, end=TUTORIAL_END):
    """Does all that the page says. Gives the web view's address, and each step's output by its subcommand."""
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    file_names = iter(re.findall(r"Save this .*?as `(.+?)`", page))
    with st_helens_service(field_data) as service, ExitStack() as stack:
        view, outputs = None, {}
        for language, block in blocks(page.replace(PUBLIC_SERVICE, service).replace(TUTORIAL_END, end)):
            assert "https://" not in block
            if language == "python":
                (folder / "example.py").write_text(block)
                outputs["python"] = run("python example.py", folder)
            elif language != "sh":
                (folder / next(file_names)).write_text(block)
            elif block.startswith("tstar serve"):
                (command,) = commands(block)
                view = stack.enter_context(in_background(command, folder)).stdout.readline().strip().rstrip("/")
            else:
                outputs |= {command.split()[1]: run(command, folder) for command in commands(block)}
        yield view, outputs
