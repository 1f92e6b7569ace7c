"""Templates, and what every page has around it."""

import time
from typing import Any

from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader

from tstar import __version__
from tstar.records.attenuation import NETWORK
from tstar.records.reviews import MAX_NOTE_LENGTH
from tstar.web import formats
from tstar.web.charts.continuous import BANDS_HZ, band_label
from tstar.web.charts.quakes import grade_of, is_poor, size_of
from tstar.web.health import health_report
from tstar.web.login import visitor
from tstar.web.pages.freshness import pulse
from tstar.web.pages.judgement import headline
from tstar.web.site import WebSite

_TEMPLATES = Environment(
    loader=PackageLoader("tstar.web"), autoescape=True, trim_blocks=True, lstrip_blocks=True, auto_reload=False
)
_TEMPLATES.filters.update(
    number=formats.number, standing=formats.with_standing, utc=formats.utc, duration=formats.duration, headline=headline
)
_TEMPLATES.globals.update(link=formats.link, version=__version__, NETWORK=NETWORK, NOTHING=formats.NOTHING)
_TEMPLATES.globals.update(visitor=visitor, MAX_NOTE_LENGTH=MAX_NOTE_LENGTH, CLASS_LETTERS=formats.CLASS_LETTERS)
_TEMPLATES.globals.update(signal_link=formats.signal_link, grade_of=grade_of, is_poor=is_poor, size_of=size_of)
_TEMPLATES.globals.update(BANDS={name: band_label(band_hz) for name, band_hz in BANDS_HZ.items()})


def render_text(template: str, values: dict[str, Any]) -> str:
    return _TEMPLATES.get_template(f"{template}.html").render(values)


def render(site: WebSite, template: str, page: dict[str, Any], status_code: int = 200) -> HTMLResponse:
    around: dict[str, Any] = {"health": site.status and health_report(site.status()), "now": time.time()}
    around |= {"pulse": pulse(site), "site_name": site.settings.site_name}
    return HTMLResponse(render_text(template, around | page), status_code)
