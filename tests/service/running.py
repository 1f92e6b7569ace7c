"""A daemon in a thread, and what it stored."""

import threading
import time
from contextlib import contextmanager

from tstar.service.live.daemon import Daemon
from tstar.settings.addresses import Address
from tstar.store.database import Database
from tstar.store.events import iter_events

LOOPBACK = Address("127.0.0.1", 0)


def wait_for(condition, limit_s=180):
    deadline = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return result


@contextmanager
def running(context, on_stored=lambda stored: None):
    daemon, entered, errors = Daemon(context, on_stored), threading.Event(), []

    def serve():
        try:
            with daemon:
                entered.set()
                daemon.run()
        except Exception as error:
            errors.append(error)
            entered.set()

    thread = threading.Thread(target=serve)
    thread.start()
    entered.wait()
    try:
        if not errors:
            yield daemon
    finally:
        daemon.stop()
        thread.join()
    if errors:
        raise errors[0]


def has_reached(daemon, end_time):
    return (daemon.status().data_time or 0) >= end_time - 1


def results(database):
    """What must not depend on how the samples arrived."""
    with Database.open(database, write=False) as db:
        return [digest(measured) for measured in iter_events(db, spectra=False)]


def table(database, query):
    with Database.open(database, write=False) as db:
        return [tuple(row.values()) for row in db.rows(query)]


def digest(measured):
    origin = measured.event.origin
    numbers = [origin.latitude, origin.longitude, origin.depth_km, measured.source.mw.value, measured.source.ml.value]
    numbers += [station.t_star_s.value for station in measured.stations]
    return measured.event.id, len(measured.event.picks), [number and round(number, 4) for number in numbers]
