"""The whole configuration."""

from pathlib import Path

from pydantic import Field, ValidationInfo, field_validator

from tstar.errors import InputError
from tstar.settings.activity import ActivitySettings
from tstar.settings.addresses import Address, parse_address
from tstar.settings.alerts import AlertSettings
from tstar.settings.attenuation import AttenuationSettings
from tstar.settings.backfill import BackfillSettings
from tstar.settings.calibration import CalibrationSettings
from tstar.settings.catalog import CatalogSettings
from tstar.settings.detection import DetectionSettings
from tstar.settings.distant import DistantSettings
from tstar.settings.ingest import IngestSettings
from tstar.settings.login import LoginSettings
from tstar.settings.measurement import MeasurementSettings
from tstar.settings.report import ReportSettings
from tstar.settings.rupture import RuptureSettings
from tstar.settings.section import Section
from tstar.settings.seedlink import SeedLinkServer
from tstar.settings.service import ServiceSettings
from tstar.settings.volcano import VolcanoSettings

HTTP_PORT = 8740


class Settings(Section):
    """A server address and station metadata are a complete configuration; all else has a default."""

    inventory: tuple[str, ...] = Field((), examples=[["stations.xml"]])
    """Station metadata: StationXML or other metadata files, station tables, folders of these, or the URL of an FDSN
    station service."""
    velocity_model: Path | None = Field(None, examples=["velocity_model.csv"])
    """A table of layers. Without one, an ordinary crust under a slower cover is assumed."""
    database: Path = Path("tstar.db")
    """The SQLite file for results. It is created if it does not exist."""
    listen: str = f"127.0.0.1:{HTTP_PORT}"
    """`HOST:PORT` for HTTP, such as `/metrics` and `/healthz`."""
    seedlink: tuple[SeedLinkServer, ...] = ()
    """One table for each server."""
    volcano: VolcanoSettings = Field(default_factory=VolcanoSettings.model_construct)
    ingest: IngestSettings = Field(default_factory=IngestSettings.model_construct)
    detection: DetectionSettings = Field(default_factory=DetectionSettings.model_construct)
    catalog: CatalogSettings = Field(default_factory=CatalogSettings.model_construct)
    measurement: MeasurementSettings = Field(default_factory=MeasurementSettings.model_construct)
    calibration: CalibrationSettings = Field(default_factory=CalibrationSettings.model_construct)
    attenuation: AttenuationSettings = Field(default_factory=AttenuationSettings.model_construct)
    distant: DistantSettings = Field(default_factory=DistantSettings.model_construct)
    activity: ActivitySettings = Field(default_factory=ActivitySettings.model_construct)
    rupture: RuptureSettings = Field(default_factory=RuptureSettings.model_construct)
    alerts: AlertSettings = Field(default_factory=AlertSettings.model_construct)
    report: ReportSettings = Field(default_factory=ReportSettings.model_construct)
    login: LoginSettings = Field(default_factory=LoginSettings.model_construct)
    backfill: BackfillSettings = Field(default_factory=BackfillSettings.model_construct)
    service: ServiceSettings = Field(default_factory=ServiceSettings.model_construct)

    @property
    def listen_address(self) -> Address:
        return parse_address(self.listen, HTTP_PORT)

    @property
    def site_name(self) -> str:
        """`alerts.site` if it is set, or else the volcano's name."""
        is_set = "site" in self.alerts.model_fields_set
        return self.alerts.site if is_set else self.volcano.name or self.alerts.site

    @field_validator("inventory", mode="before")
    @classmethod
    def _accept_one_source_or_paths(cls, sources: object) -> object:
        if isinstance(sources, str | Path):
            sources = [sources]
        if isinstance(sources, list | tuple):
            return [str(source) if isinstance(source, Path) else source for source in sources]
        return sources

    @field_validator("inventory")
    @classmethod
    def _check_sources(cls, sources: tuple[str, ...]) -> tuple[str, ...]:
        if not all(source.strip() for source in sources):
            raise ValueError("a source is empty")
        return sources

    @field_validator("database", "velocity_model", mode="before")
    @classmethod
    def _check_path(cls, path: object) -> object:
        if isinstance(path, str) and not path.strip():
            raise ValueError("the path is empty")
        return path

    @field_validator("seedlink", mode="before")
    @classmethod
    def _accept_bare_addresses(cls, servers: object) -> object:
        if isinstance(servers, str | dict):
            servers = [servers]
        if isinstance(servers, list | tuple):
            return [{"address": server} if isinstance(server, str) else server for server in servers]
        return servers

    @field_validator("report")
    @classmethod
    def _check_report_receivers(cls, report: ReportSettings, others: ValidationInfo) -> ReportSettings:
        if alerts := others.data.get("alerts"):
            names = [receiver.name for receiver in alerts.receivers if receiver.type != "alertmanager"]
            if unknown := [name for name in report.receivers if name not in names]:
                raise ValueError(f"receivers: {unknown[0]!r} is not an Apprise or webhook receiver of [alerts]")
        return report

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        try:
            return str(parse_address(listen, HTTP_PORT))
        except InputError as error:
            raise ValueError(str(error)) from None
