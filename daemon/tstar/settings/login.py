"""Settings for writing from the browser."""

import ipaddress
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from tstar.settings.section import Names, Section


class LoginSettings(Section):
    """Who may review events and handle alerts in the browser. Without `password_file` or `proxy_header`, nobody may.
    Reading never needs a login."""

    password_file: Path | None = Field(None, examples=["passwords"])
    """Names and hashed passwords, as `tstar password` writes them. A change takes effect at once."""
    proxy_header: str | None = Field(None, pattern=r"^[A-Za-z0-9-]+$", examples=["X-Remote-User"])
    """The header in which a reverse proxy names the user that it has logged in. The proxy must set or remove it on
    every request."""
    trusted_proxies: Names = Field((), examples=[["127.0.0.1"]])
    """The addresses or networks from which `proxy_header` is believed."""
    session_s: float = Field(7 * 86400, ge=60, le=366 * 86400)
    """How long a login by password lasts. A restart ends it too."""

    @property
    def is_set_up(self) -> bool:
        return bool(self.password_file or self.proxy_header)

    @field_validator("trusted_proxies")
    @classmethod
    def _check_proxies(cls, proxies: tuple[str, ...]) -> tuple[str, ...]:
        for proxy in proxies:
            if ipaddress.ip_network(proxy, strict=False).prefixlen == 0:
                raise ValueError(f"{proxy} would let anybody claim any name")
        return proxies

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if bool(self.proxy_header) != bool(self.trusted_proxies):
            raise ValueError("give both proxy_header and trusted_proxies, or neither")
        return self
