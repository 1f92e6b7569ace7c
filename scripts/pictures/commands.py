"""Figures that tstar's own commands draw."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from scripts.pictures.saving import DATA, save_png


def tstar(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "tstar", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def drawn(name: str, *arguments: object) -> None:
    with TemporaryDirectory() as folder:
        tstar(*arguments, "--figure", path := Path(folder, "figure.png"))
        save_png(name, path.read_bytes())


def surface_waves() -> None:
    folder = DATA / "teleseismic/illapel2015-lp"
    inputs = folder / "waveforms.mseed", "--inventory", folder / "stations.xml", "--catalog", folder / "event.ndk"
    drawn("surface-waves", "rupture", "surface-waves", *inputs)


def body_waves() -> None:
    folder = DATA / "teleseismic/anza2013-pair"
    inputs = *folder.glob("*.mseed"), "--inventory", folder / "stations.xml", "--catalog", folder / "events.xml"
    drawn("body-waves", "rupture", "body-waves", *inputs)


def campi_flegrei() -> None:
    folder = DATA / "local/campi-flegrei"
    inventory, model = ("--inventory", folder / "stations.xml"), ("--velocity-model", folder / "velocity_model.csv")
    with TemporaryDirectory() as scratch:
        db = "--db", Path(scratch, "tstar.db")
        tstar("measure", folder / "waveforms", *inventory, *model, "--catalog", folder / "catalog.xml", *db)
        drawn("scaling", "scaling", *db, *inventory)
        drawn("calibration", "calibrate", *db)
