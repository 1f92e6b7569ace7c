"""The real recordings that the benchmarks read."""

import os
import sys
from pathlib import Path

from tstar.ingest.files import WaveformArchive
from tstar.service.pipeline.context import Context
from tstar.settings.root import Settings

DATA = Path(os.environ.get("TSTAR_FIELD_DATA", Path(__file__).resolve().parents[3] / "shared" / "data")).resolve()
RIDGECREST = "large/ridgecrest-2019"


def folder_of(name: str) -> Path:
    if not (DATA / name).is_dir():
        sys.exit(f"No field data at {DATA / name}: set TSTAR_FIELD_DATA.")
    return DATA / name


def model_file(folder: Path) -> Path | None:
    return path if (path := folder / "velocity_model.csv").exists() else None


def context_of(folder: Path, **settings) -> Context:
    return Context.load(
        Settings(inventory=[str(folder / "stations.xml")], velocity_model=model_file(folder), **settings)
    )


def segments_of(folder: Path) -> list:
    archive = WaveformArchive([folder / "waveforms"])
    return [part for span in archive.spans for parts in archive.read(span).values() for part in parts]
