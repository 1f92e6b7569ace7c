"""The ways out: Apprise, a JSON webhook and Alertmanager."""

import ipaddress
import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, Protocol
from urllib.parse import quote, urlsplit

import requests

from tstar import __version__
from tstar.alerts.messages import Wording
from tstar.alerts.routing import is_more_severe
from tstar.alerts.secrets import DeliveryError, failure, mute_library_logs, read_token, read_url
from tstar.errors import InputError
from tstar.records.alerts import Severity
from tstar.records.notices import Attachment, Delivery, Notice
from tstar.records.times import iso_time
from tstar.settings.alerts import Receiver

LEASE_S = 600.0
"""Alertmanager resolves an alert this long after it was last sent."""
# Alertmanager tells nobody of an alert that ends before its group is next sent: by default, after up to 5 minutes.
_MIN_FIRING_S = 330.0
_TITLE_MARKUP = len("\r\n")  # between the title and the body
_APPRISE_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}

Attach = Callable[[Notice], Attachment | None]


class Sender(Protocol):
    def send(self, notice: Notice, time: float, first_sent_time: float | None = None) -> None:
        """Raises DeliveryError. `first_sent_time` is when this receiver first heard of the alert."""
        ...


def make_sender(receiver: Receiver, wording: Wording, attach: Attach | None = None) -> Sender:
    """Reads the secrets, and raises InputError if they are missing or unusable."""
    mute_library_logs()
    if receiver.type == "apprise":
        return AppriseSender(receiver, wording, attach)
    return WebhookSender(receiver, wording) if receiver.type == "webhook" else AlertmanagerSender(receiver, wording)


class AppriseSender:
    def __init__(self, receiver: Receiver, wording: Wording, attach: Attach | None = None) -> None:
        from apprise import Apprise, OverflowMode  # slow to import, and many sites have no use for it

        service = Apprise.instantiate(read_url(receiver))
        if service is None:
            raise InputError(
                f"receiver {receiver.name}: Apprise cannot use its URL; "
                'for http:// or https://, set type = "webhook" or "alertmanager"'
            )
        service.socket_connect_timeout = service.socket_read_timeout = receiver.timeout_s
        if service.overflow_mode == OverflowMode.UPSTREAM:  # Apprise would pass all on, for the service to refuse
            service.overflow_mode = OverflowMode.TRUNCATE
        self._service = service
        self._attach = attach if receiver.attachments and service.attachment_support else None
        self._attached: tuple[str, Attachment | None] = ("", None)
        self._apprise = Apprise()
        self._apprise.add(service)
        self._wording = wording

    def send(self, notice: Notice, time: float, first_sent_time: float | None = None) -> None:
        """A service may refuse a file and still take the words, so a failure with one is tried again without."""
        if self._attach and self._attached[0] != notice.id:  # it is drawn once, however often it must be sent
            self._attached = notice.id, self._attach(notice)
        if attachment := self._attached[1]:
            with suppress(DeliveryError):
                return self._notify(notice, attachment)
        return self._notify(notice, None)

    def _notify(self, notice: Notice, attachment: Attachment | None) -> None:
        from apprise.attachment.memory import AttachMemory

        file = attachment and AttachMemory(attachment.content, attachment.name, attachment.media_type)
        kind = "success" if notice.action == "cleared" else _APPRISE_TYPES[notice.alert.severity]
        title = self._wording.title(notice)
        body = self._wording.body(notice, self._room(title))
        result = self._apprise.notify(body, title, kind, body_format="text", attach=file, log_level=logging.DEBUG)
        if not result:
            raise failure(" ".join(entry.message for entry in result.logs() if _is_complaint(entry)))

    def _room(self, title: str) -> int | None:
        """For the body, in characters; None if the receiver's URL asks for several messages instead."""
        service = self._service
        if service.overflow_mode == "split":
            return None
        shares_room = service.title_maxlen <= 0 or service.overflow_amalgamate_title
        return int(service.body_maxlen) - (len(title) + _TITLE_MARKUP if shares_room else 0)


def _is_complaint(entry: Any) -> bool:
    """Apprise's other log entries quote the message, whose own words would be taken for the cause."""
    return entry.level != "DEBUG" or "Exception" in entry.message[:40]


class WebhookSender:
    def __init__(self, receiver: Receiver, wording: Wording) -> None:
        self._endpoint = _Endpoint(receiver)
        self._wording = wording

    def send(self, notice: Notice, time: float, first_sent_time: float | None = None) -> None:
        self._endpoint.post(self._wording.document(notice), {"Idempotency-Key": quote(notice.id, safe="/:#")})


class AlertmanagerSender:
    """Alertmanager knows an alert by its labels, and tells people only of a set of labels that is new or has ended.

    So a rise in severity adds a set, which is routed and announced. The earlier sets stay, since their end would be
    announced as "resolved"; the shipped inhibit rules hide them. A fall in severity changes the annotations alone.
    """

    def __init__(self, receiver: Receiver, wording: Wording) -> None:
        self._endpoint = _Endpoint(receiver, "/api/v2/alerts")
        self._wording = wording
        self._firing: dict[str, dict[Severity, float]] = {}
        """By key, the severities that are firing, and since when."""

    def remember(self, key: str, deliveries: Iterable[Delivery]) -> None:
        """Take up an alert from before a restart, given its deliveries to this receiver, oldest first."""
        self._firing.pop(key, None)
        for delivery in deliveries:
            if delivery.sent_time is not None:
                self._note(delivery.notice, delivery.sent_time)

    def send(self, notice: Notice, time: float, first_sent_time: float | None = None) -> None:
        since, end_time = self._severities(notice, first_sent_time or time, time), time + LEASE_S
        if notice.action == "cleared" and time - max(since.values()) >= _MIN_FIRING_S:
            end_time = time  # a younger one is left to lapse
        self._endpoint.post([self._posted(notice, severity, end_time, time) for severity in reversed(since)])
        self._note(notice, time)

    def renew(self, notices: Sequence[Notice], time: float) -> None:
        firing = [(notice, severity) for notice in notices for severity in self._severities(notice, time, time)]
        self._endpoint.post([self._posted(notice, severity, time + LEASE_S, time) for notice, severity in firing])

    def _severities(self, notice: Notice, first_sent_time: float, time: float) -> dict[Severity, float]:
        """Those that fire once this notice is sent, lowest first."""
        severity = notice.alert.severity
        if not (firing := self._firing.get(notice.alert.key)):
            return {severity: first_sent_time}
        has_risen = notice.action != "cleared" and all(is_more_severe(severity, earlier) for earlier in firing)
        return firing | {severity: time} if has_risen else firing

    def _note(self, notice: Notice, time: float) -> None:
        if notice.action == "cleared":
            self._firing.pop(notice.alert.key, None)
        else:
            self._firing[notice.alert.key] = self._severities(notice, time, time)

    def _posted(self, notice: Notice, severity: Severity, end_time: float, time: float) -> dict[str, Any]:
        alert, links = notice.alert, self._wording.links(notice)
        labels = {
            "alertname": "Tstar" + alert.kind.title().replace("_", ""),
            "site": self._wording.site,
            "kind": alert.kind,
            "severity": severity,
            "key": alert.key,
        }
        return {
            "labels": labels | ({"station": alert.station_id} if alert.station_id else {}),
            "annotations": {
                "summary": alert.summary,
                "severity_now": alert.severity,
                "time": iso_time(alert.time),
                **{f"{name}_url": url for name, url in links.items()},
            },
            "startsAt": iso_time(min(notice.queued_time, time)),
            "endsAt": iso_time(end_time),
            "generatorURL": links["evidence"],
        }


class _Endpoint:
    def __init__(self, receiver: Receiver, route: str = "") -> None:
        try:
            parts = urlsplit(read_url(receiver))
            is_usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            is_usable = False
        if not is_usable:
            raise InputError(f"receiver {receiver.name}: its URL should be like http://HOST:PORT/PATH")
        path = parts.path.rstrip("/").removesuffix(route) + route if route else parts.path
        self._url = parts._replace(path=path).geturl()
        self._is_local = _is_loopback(parts.hostname or "")
        self._timeout_s = receiver.timeout_s
        self._headers = {"User-Agent": f"tstar/{__version__}"}
        if token := read_token(receiver):
            self._headers["Authorization"] = f"Bearer {token}"

    def post(self, document: Any, headers: dict[str, str] | None = None) -> None:
        """A redirect is a failure: following it would drop the message, or hand it to another host."""
        try:
            with requests.Session() as session:
                session.trust_env = not self._is_local  # a proxy cannot reach this machine's loopback
                with session.post(
                    self._url,
                    json=document,
                    headers=self._headers | (headers or {}),
                    timeout=self._timeout_s,
                    allow_redirects=False,
                    stream=True,
                ) as reply:
                    status = reply.status_code
        except (OSError, ValueError) as error:
            raise failure(str(error)) from None
        if not 200 <= status < 300:
            raise DeliveryError(f"it answered HTTP {status}")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
