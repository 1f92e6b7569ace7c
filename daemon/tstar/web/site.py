"""What every route reads from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from tstar.network.inventory import Inventory
from tstar.records.status import DaemonStatus
from tstar.settings.root import Settings
from tstar.store.database import Database


@dataclass(frozen=True)
class WebSite:
    database: Path
    inventory: Callable[[], Inventory]
    status: Callable[[], DaemonStatus] | None = None
    """None where a database is shown without its daemon."""
    settings: Settings = field(default_factory=Settings)

    @contextmanager
    def reading(self) -> Iterator[Database]:
        """One moment of the database, on a connection that cannot write and never makes the daemon wait."""
        with Database.open(self.database, write=False) as db, db.snapshot():
            yield db
