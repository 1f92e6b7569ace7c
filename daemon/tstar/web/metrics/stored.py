"""Metrics that are read from the database at each scrape, so that they are right after a restart too."""

import logging
from abc import abstractmethod
from collections.abc import Iterable
from pathlib import Path

from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from tstar.errors import TstarError
from tstar.store.database import Database

logger = logging.getLogger(__name__)


class DatabaseCollector(Collector):
    """Reads one snapshot on a connection of its own. A database that cannot be read costs these metrics alone."""

    def __init__(self, database: Path) -> None:
        self._database = database

    def collect(self) -> list[Metric]:
        try:
            with Database.open(self._database, write=False) as db, db.snapshot():
                return list(self.read(db))
        except TstarError as error:
            logger.warning("Some metrics are missing: %s", error)
            return []

    @abstractmethod
    def read(self, db: Database) -> Iterable[Metric]: ...
