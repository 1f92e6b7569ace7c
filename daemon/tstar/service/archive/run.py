"""The writer's side of one `replay` or `measure`: the database, the workers, and the point to resume from."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any, NamedTuple

from tstar.errors import InputError
from tstar.records.alerts import AlertChange
from tstar.records.channels import ChannelId
from tstar.service.analyses.calibration import CurrentCalibration
from tstar.service.archive.units import Shared
from tstar.service.archive.workers import ClusterWorkers, LocalWorkers, Workers
from tstar.service.notify.delivery import Dispatcher
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.writer import Computed, Stored, Writer
from tstar.store.database import Database
from tstar.store.events import existing_ids
from tstar.store.retention import prune_samples
from tstar.store.state import read_state, write_state

logger = logging.getLogger(__name__)

_RESULTS_BETWEEN_PRUNINGS = 400
_PARTING_S = 60.0


class Listeners(NamedTuple):
    """Who hears of a run's results."""

    on_stored: Callable[[Stored], None] = lambda stored: None
    on_alert: Callable[[AlertChange], None] = lambda change: None
    progress: Callable[[float, float], None] = lambda done, total: None
    """Called with the work done and the total."""
    notify: bool = False
    """Send the alerts to the configured receivers."""


class Execution(NamedTuple):
    """Where a run's work is done, and whether it resumes. None of this changes the results."""

    workers: int = 1
    scheduler: str | None = None
    resume: bool = False


class ArchiveRun:
    """Stores one run's results and its progress.

    `terms` are what must be the same for a run to go on from an earlier one, by the names that a user knows.
    """

    def __init__(self, writer: Writer, shared: Shared, command: str, terms: Mapping[str, object], resume: bool) -> None:
        self.shared = shared
        self.workers: Workers | None = None
        self._writer = writer
        self._state_name = f"{command}_progress"
        self._terms = {name: hashlib.sha256(repr(term).encode()).hexdigest()[:16] for name, term in terms.items()}
        self._event_ids: dict[str, None] = {}
        self._unpruned = 0
        self.resumed_place = self._resumed_place(command, resume)
        """What was last given to `store`; None to start from the beginning."""

    def store(self, computed: Sequence[Computed], place: Any) -> None:
        """The results commit together with the place to go on from, which is any JSON value."""
        db, state = self._writer.db, {"terms": self._terms, "place": place}
        for outcome in self._writer.store(computed, lambda: write_state(db, self._state_name, state)):
            self._event_ids |= {measured.event.id: None for measured in outcome.events}
            self._unpruned += max(len(outcome.events), 1)
        if self._unpruned >= _RESULTS_BETWEEN_PRUNINGS:
            self._prune()

    def finish(self) -> list[str]:
        """Returns the ids of the events that were stored and not replaced since."""
        self._prune()
        return existing_ids(self._writer.db, self._event_ids)

    def _prune(self) -> None:
        prune_samples(self._writer.db, self.shared.context.settings.service)
        self._unpruned = 0

    def _resumed_place(self, command: str, resume: bool) -> Any:
        earlier = read_state(self._writer.db, self._state_name)
        if not (resume and earlier):
            return None
        if changed := [name for name, digest in self._terms.items() if earlier["terms"].get(name) != digest]:
            raise InputError(
                f"--resume: the last `{command}` into {self._writer.db.path} differed in its {', '.join(changed)}; "
                "give the same again, or leave out --resume to start afresh"
            )
        return earlier["place"]


@contextmanager
def running(
    command: str,
    context: Context,
    channels: frozenset[ChannelId],
    terms: Mapping[str, object],
    listeners: Listeners,
    execution: Execution,
) -> Iterator[ArchiveRun]:
    settings = context.settings
    if listeners.notify and not settings.alerts.receivers:
        raise InputError("--notify: the configuration has no [[alerts.receivers]]")
    if execution.workers < 1:
        raise InputError("--workers: must be 1 or more")
    if execution.workers > 1 and execution.scheduler is not None:
        raise InputError("--workers and --scheduler exclude each other: a cluster has its own workers")
    with ExitStack() as stack:
        db = stack.enter_context(Database.open(settings.database, write=True))
        db.claim()
        if not listeners.notify:
            db.queues_notices = False
            db.defer_syncing()
        writer = Writer(db, listeners.on_stored, listeners.on_alert, settings)
        shared = Shared(context, CurrentCalibration(db).get(), channels)
        run = ArchiveRun(writer, shared, command, {**terms, "settings": context.provenance_json}, execution.resume)
        if execution.scheduler is not None:
            run.workers = stack.enter_context(closing(ClusterWorkers(shared, execution.scheduler)))
        elif execution.workers > 1:
            run.workers = stack.enter_context(closing(LocalWorkers(shared, execution.workers)))
        if listeners.notify:
            stack.enter_context(Dispatcher(settings, settings.listen_address, _PARTING_S))
        yield run
