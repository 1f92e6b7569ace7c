"""The spine of all processing: a stage reads the buffers and yields tasks, whose results store themselves."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from tstar.network.inventory import Inventory
from tstar.records.alerts import AlertChange
from tstar.records.calibration import Calibration
from tstar.records.measurements import MeasuredEvent
from tstar.store.database import Database


class Outcome(NamedTuple):
    """What a stored result has to tell."""

    events: tuple[MeasuredEvent, ...] = ()
    """Stored for the first time, or revised."""
    alerts: tuple[AlertChange, ...] = ()
    """They have been through `record_alerts`."""
    is_new: bool = True
    """False when the events only replace final results for the same earthquakes."""
    provisional: bool = False


class Result(Protocol):
    def store(self, db: Database) -> Outcome:
        """Write the result, inside the writer's transaction. Storing it twice must change and tell nothing."""
        ...


class Task(Protocol):
    """Work for a worker. It carries its own samples and can be pickled."""

    @property
    def seed_time(self) -> float:
        """A stage that resumes from this time, or an earlier one, makes the task again."""
        ...

    def compute(self) -> Result: ...


class CalibrationSource(Protocol):
    def get(self) -> Calibration | None: ...


class TaskSink(Protocol):
    """Where the stages' tasks go."""

    @property
    def calibration(self) -> CalibrationSource: ...

    def submit(self, task: Task, stage_name: str) -> None: ...


class Stage(Protocol):
    """A line of work that reads the buffers, such as finding local events. Its tasks depend on the samples alone."""

    name: str
    """Its resume time is stored under this."""
    memory_s: float
    """Data from this long before the resume time restore its state."""

    @property
    def settled_time(self) -> float:
        """Every task with an earlier seed time has been handed on."""
        ...

    def advance(self, time: float) -> Iterator[Task]:
        """Work up to `time`, until which the buffers are complete. It may leap over years without data."""
        ...

    def finish(self, end_time: float) -> Iterator[Task]:
        """Hand on all that is left, given that the data end at `end_time`."""
        ...

    def use_inventory(self, inventory: Inventory) -> None: ...
