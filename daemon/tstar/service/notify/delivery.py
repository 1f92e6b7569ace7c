"""Emptying the outbox: routing, silences, the rate limit, sending and back-off."""

import logging
import math
import socket
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Self

from tstar.alerts.messages import Wording, summary_notice
from tstar.alerts.routing import choose_receivers
from tstar.alerts.secrets import DeliveryError
from tstar.alerts.senders import AlertmanagerSender, Sender, make_sender
from tstar.records.notices import Delivery, DeliveryState
from tstar.service.notify.attachments import Attachments
from tstar.service.notify.periodic import PeriodicThread
from tstar.settings.addresses import Address
from tstar.settings.alerts import Receiver
from tstar.settings.root import Settings
from tstar.store import outbox
from tstar.store.database import Database
from tstar.store.outbox import outbox_summaries, route_notices
from tstar.store.silences import acknowledgement_of, silences_at

logger = logging.getLogger(__name__)

_FIRST_RETRY_S = 1.0
_RENEWAL_S = 60.0
_FAILURES_IN_A_ROUND = 2
_POLL_S = 0.5


class ReceiverQueue:
    """One receiver's share of the outbox. Only a crash between a send and its record repeats a message."""

    def __init__(self, receiver: Receiver, sender: Sender, clock: Callable[[], float] = time.time) -> None:
        self.receiver = receiver
        self._sender = sender
        self._clock = clock
        self._pause_s = 0.0
        self._failed_time = -math.inf
        self._renewed_time = -math.inf
        self._newest_seen = 0
        self._unrecorded: set[int] = set()
        self._last_error: str | None = None

    def turn(self, db: Database) -> None:
        """Send the notices that are due, with those that a silence or the rate limit has released."""
        self._release_silenced(db)
        self._sum_up_held(db)
        pending = outbox.deliveries_in(db, self.receiver.name, "pending")
        has_news = bool(pending) and pending[-1].id > self._newest_seen
        if pending and (has_news or self._has_passed(self._failed_time, self._pause_s)):
            self._newest_seen = max(self._newest_seen, pending[-1].id)
            if self._deliver_all(db, pending):
                self._pause_s = 0.0
            else:
                self._pause_s = min(max(2 * self._pause_s, _FIRST_RETRY_S), self.receiver.max_retry_s)
                self._failed_time = self._clock()
        if isinstance(self._sender, AlertmanagerSender) and self._has_passed(self._renewed_time, _RENEWAL_S):
            self._renew(db, self._sender)

    def _has_passed(self, since_time: float, span_s: float) -> bool:
        return not 0 <= self._clock() - since_time < span_s  # a clock that was set back must not prolong the wait

    def _deliver_all(self, db: Database, queue: list[Delivery]) -> bool:
        """Oldest first. A message that the receiver will never take holds up only the rest of its own alert."""
        failures = 0
        while queue and failures < _FAILURES_IN_A_ROUND:
            delivery = queue.pop(0)
            if not self._deliver(db, delivery):
                failures += 1
                queue = [each for each in queue if each.notice.alert.key != delivery.notice.alert.key]
                tries = {each.notice.alert.key: each.attempts for each in reversed(queue)}
                queue.sort(key=lambda each: tries[each.notice.alert.key])
        return not failures

    def _deliver(self, db: Database, delivery: Delivery) -> bool:
        earlier = [each for each in self._history(db, delivery.notice.alert.key) if each.id < delivery.id]
        if delivery.id not in self._unrecorded:
            if state := self._withheld(db, delivery, earlier):
                outbox.set_state(db, delivery, state)
                return True
            first_sent_time = min((each.sent_time for each in earlier if each.sent_time is not None), default=None)
            if error := self._attempt(lambda: self._sender.send(delivery.notice, self._clock(), first_sent_time)):
                outbox.note_failure(db, delivery, error)
                return False
            self._unrecorded.add(delivery.id)  # or a full disk would have it sent over and over
        outbox.note_sent(db, delivery, self._clock())
        self._unrecorded.discard(delivery.id)
        return True

    def _history(self, db: Database, key: str) -> list[Delivery]:
        """This receiver's deliveries of an alert, oldest first. Alertmanager's sender is reminded of them."""
        deliveries = [each for each in outbox.deliveries_of(db, key) if each.receiver == self.receiver.name]
        if isinstance(self._sender, AlertmanagerSender):
            self._sender.remember(key, deliveries)
        return deliveries

    def _withheld(self, db: Database, delivery: Delivery, earlier: list[Delivery]) -> DeliveryState | None:
        notice = delivery.notice
        if notice.action in ("summary", "report"):
            return None
        has_heard = any(each.state in ("sent", "held", "summarised") for each in earlier)
        is_silenced = self._is_silenced(db, delivery)
        if notice.action == "cleared":
            if not has_heard:
                return "silenced"
        elif is_silenced:
            return "silenced"
        elif notice.action == "updated" and has_heard and acknowledgement_of(db, notice.alert.key):
            return "acknowledged"
        is_behind_held = any(each.state == "held" for each in earlier)
        return "held" if is_behind_held or not self._has_room(db, notice.alert.kind) else None

    def _is_silenced(self, db: Database, delivery: Delivery) -> bool:
        return any(silence.covers(delivery.notice.alert) for silence in silences_at(db, self._clock()))

    def _has_room(self, db: Database, kind: str) -> bool:
        """Each kind has its own allowance, so that a flapping station cannot crowd out the volcano."""
        receiver, now = self.receiver, self._clock()
        if receiver.type == "alertmanager" or not receiver.rate_limit:
            return True
        return outbox.count_sent(db, receiver.name, kind, now - receiver.rate_window_s, now) < receiver.rate_limit

    def _release_silenced(self, db: Database) -> None:
        """An alert that outlasts its silence is told after all."""
        for delivery in outbox.latest_of_active(db, self.receiver.name, "silenced"):
            if not self._is_silenced(db, delivery):
                others = outbox.deliveries_of(db, delivery.notice.alert.key)
                if not any(each.receiver == delivery.receiver and each.id > delivery.id for each in others):
                    outbox.set_state(db, delivery, "pending")

    def _sum_up_held(self, db: Database) -> None:
        name, by_kind = self.receiver.name, defaultdict(list)
        for delivery in outbox.deliveries_in(db, name, "held"):
            by_kind[delivery.notice.alert.kind].append(delivery)
        for kind, held in by_kind.items():
            if self._has_room(db, kind):
                summary = summary_notice(name, [delivery.notice for delivery in held], self._clock())
                outbox.queue_summary(db, name, summary, held)

    def _renew(self, db: Database, sender: AlertmanagerSender) -> None:
        self._renewed_time = self._clock()
        if notices := [delivery.notice for delivery in outbox.latest_of_active(db, self.receiver.name, "sent")]:
            for notice in notices:
                self._history(db, notice.alert.key)
            self._attempt(lambda: sender.renew(notices, self._clock()))

    def _attempt(self, send: Callable[[], None]) -> str | None:
        """Returns why it failed. Only a change is logged."""
        error = None
        try:
            send()
        except DeliveryError as failure:
            error = str(failure)
        except Exception as failure:  # its text and traceback may quote the URL
            error = f"sending failed with {type(failure).__name__}"
        if error and error != self._last_error:
            logger.warning("Cannot deliver to %s, and will keep trying: %s", self.receiver.name, error)
        elif self._last_error and not error:
            logger.info("Delivering to %s again", self.receiver.name)
        self._last_error = error
        return error


def wording_for(settings: Settings, address: Address) -> Wording:
    if address.host in ("0.0.0.0", "::"):
        address = address._replace(host=socket.gethostname())
    return Wording(settings.site_name, settings.alerts.public_url or f"http://{address}")


def sender_for(receiver: Receiver, settings: Settings, wording: Wording) -> Sender:
    return make_sender(receiver, wording, Attachments(settings.database, wording))


class Dispatcher:
    """One thread routes notices, and each receiver has another, so that a dead one delays nobody.

    `address` is the web view's. Leaving waits up to `parting_s` for the last notices; the rest stay queued.
    """

    def __init__(self, settings: Settings, address: Address, parting_s: float) -> None:
        self._settings = settings
        self._parting_s = parting_s
        wording = wording_for(settings, address)
        self._senders = [
            PeriodicThread(
                f"delivery to {each.name}",
                settings.database,
                ReceiverQueue(each, sender_for(each, settings, wording)).turn,
                _POLL_S,
            )
            for each in settings.alerts.receivers
        ]
        self._router = PeriodicThread("routing of notices", settings.database, self._route, _POLL_S)

    def __enter__(self) -> Self:
        names = {receiver.name for receiver in self._settings.alerts.receivers}
        for name, count in self._waiting().items():
            if name not in names:
                logger.warning("%d notice(s) wait for the receiver %s, which is not in the configuration", count, name)
        for worker in (self._router, *self._senders):
            worker.start()
        return self

    def __exit__(self, *exception: object) -> None:
        deadline_s = time.monotonic() + self._parting_s
        for workers in ([self._router], self._senders):
            for worker in workers:
                worker.stop()
            for worker in workers:
                worker.join(deadline_s - time.monotonic())
        if exception[0] is None:
            for name, count in self._waiting().items():
                logger.warning("%d notice(s) for %s stay in the outbox until the next run", count, name)

    def _route(self, db: Database) -> None:
        if route_notices(db, partial(choose_receivers, self._settings.alerts.receivers)):
            for receiver_queue in self._senders:
                receiver_queue.wake()

    def _waiting(self) -> dict[str, int]:
        with Database.open(self._settings.database, write=False) as db:
            counts = {name: queued.counts for name, queued in outbox_summaries(db).items()}
        return {name: n for name, each in counts.items() if (n := each.get("pending", 0) + each.get("held", 0))}
