"""Settings for alerts and their delivery."""

import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from tstar.records.alerts import Severity
from tstar.settings.section import Names, Section

ALERT_KINDS = (
    "attenuation_station", "attenuation_network", "station_instrument", "site_resonance",
    "swarm", "tremor", "eruption_signal", "large_event",
    "link_down", "station_silent", "station_lagging", "station_clock", "station_timing",
    "network_lagging", "network_blind",
    "daemon_stalled", "daemon_error", "daemon_disk", "daemon_delivery",
)  # fmt: skip


def check_kind_pattern(pattern: str) -> str:
    """A misspelt kind would quietly match nothing."""
    if not any(fnmatchcase(kind, pattern) for kind in ALERT_KINDS):
        raise ValueError(f"{pattern!r} matches no kind of alert; choose from {', '.join(ALERT_KINDS)}")
    return pattern


class Receiver(Section):
    """Somewhere to send alerts. It needs one of `url`, `url_env` and `url_file`."""

    name: str = Field(examples=["duty"])
    """Stands for the receiver in logs, metrics and the outbox. Notices that wait for it stay under this name."""
    type: Literal["apprise", "webhook", "alertmanager"] = "apprise"
    """Apprise reaches mail, Telegram, Slack and many more. A webhook is sent JSON."""
    url: SecretStr | None = Field(None, examples=["mailto://localhost?from=tstar@localhost&to=duty@localhost"])
    """An Apprise URL, a webhook's URL, or Alertmanager's base URL. Keep one with a password out of this file."""
    url_env: str | None = Field(None, examples=["TSTAR_DUTY_URL"])
    """The environment variable that holds the URL."""
    url_file: Path | None = Field(None, examples=["duty.url"])
    """A file that holds the URL."""
    token_env: str | None = Field(None, examples=["TSTAR_DUTY_TOKEN"])
    """The environment variable that holds a bearer token for a webhook or Alertmanager."""
    token_file: Path | None = Field(None, examples=["duty.token"])
    """A file that holds that token."""
    kinds: Names = Field(("*",), min_length=1)
    """The kinds of alert that it gets, with `*` and `?`, such as `attenuation_*`."""
    min_severity: Severity = "info"
    """It gets nothing less severe."""
    attachments: bool = True
    """Attach each alert's picture, and the report, if the receiver is an Apprise service that takes files."""
    rate_limit: int = Field(10, ge=0, le=100_000)
    """The most messages of one kind within `rate_window_s`. The rest are summed up in one message once there is room.
    0 sets no limit. Alertmanager has none: it groups alerts itself."""
    rate_window_s: float = Field(3600, ge=1, le=604_800)
    """The span over which `rate_limit` counts."""
    timeout_s: float = Field(15, ge=0.1, le=300)
    """How long to wait for a connection, and for a reply."""
    max_retry_s: float = Field(300, ge=0.1, le=86400)
    """The pause after a failure starts at a second and doubles up to this."""

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w .-]{0,63}", name):
            raise ValueError("should be at most 64 letters, digits, spaces, points, hyphens and underscores")
        return name

    @field_validator("url_env", "token_env")
    @classmethod
    def _check_variable(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise ValueError("should be the name of an environment variable, without $, and not its value")
        return name

    @field_validator("kinds")
    @classmethod
    def _check_kinds(cls, kinds: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(check_kind_pattern, kinds))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if sum(source is not None for source in (self.url, self.url_env, self.url_file)) != 1:
            raise ValueError("give exactly one of url, url_env and url_file")
        if self.token_env and self.token_file:
            raise ValueError("give token_env or token_file, not both")
        if self.type == "apprise" and (self.token_env or self.token_file):
            raise ValueError("an Apprise URL carries its own token")
        if self.type == "alertmanager" and self.rate_limit and {"rate_limit", "rate_window_s"} & self.model_fields_set:
            raise ValueError("Alertmanager takes no rate limit: set its group_interval instead")
        return self


class AlertSettings(Section):
    """Alerts and their delivery. Without a receiver, alerts are only stored, printed and shown."""

    site: str = Field("tstar", min_length=1, max_length=64)
    """The volcano's or the network's name. It heads every message."""
    public_url: str | None = Field(None, examples=["https://tstar.example.org"])
    """Where the receivers' readers reach the web view. Without it, links use `listen`."""
    large_event_magnitude: float = Field(3.5, ge=-2, le=10)
    """A local event raises an alert when its Mw or ML, or a lower bound on either, reaches this."""
    silent_after_s: float = Field(300, ge=1, le=604_800)
    """A server or a station raises an alert after this long without data. A lag must last as long."""
    max_lag_s: float = Field(300, ge=1, le=604_800)
    """How far a station may lie behind the others, and the processing behind the clock."""
    min_free_disk_mb: float = Field(500, ge=0)
    """Less room than this beside the database raises an alert."""
    receivers: tuple[Receiver, ...] = ()
    """One table for each."""

    @field_validator("public_url")
    @classmethod
    def _check_public_url(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"https?://[^\s/?#@]+(/[^\s?#]*)?", url):
            raise ValueError("should be like https://tstar.example.org, with no password or query")
        return url and url.rstrip("/")

    @field_validator("receivers")
    @classmethod
    def _check_names(cls, receivers: tuple[Receiver, ...]) -> tuple[Receiver, ...]:
        names = [receiver.name for receiver in receivers]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two receivers are called {repeated[0]!r}")
        return receivers
