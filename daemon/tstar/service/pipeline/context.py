"""The settings, with the files that they name read."""

import logging
from dataclasses import dataclass
from functools import cached_property

from tstar import __version__
from tstar.network.inventory import Inventory
from tstar.network.metadata import read_inventory
from tstar.network.velocity import DEFAULT_MODEL, VelocityModel
from tstar.network.velocity_file import read_velocity_model
from tstar.settings.root import Settings
from tstar.store.columns import strict_json

logger = logging.getLogger(__name__)

_NOTES_SHOWN = 5


@dataclass(frozen=True)
class Context:
    settings: Settings
    inventory: Inventory
    model: VelocityModel

    @classmethod
    def load(cls, settings: Settings) -> "Context":
        model = read_velocity_model(settings.velocity_model) if settings.velocity_model else DEFAULT_MODEL
        inventory = read_inventory(settings.inventory)
        for note in inventory.notes[:_NOTES_SHOWN]:
            logger.warning("%s", note)
        if len(inventory.notes) > _NOTES_SHOWN:
            logger.warning("`tstar check` lists %d more notes on the metadata", len(inventory.notes) - _NOTES_SHOWN)
        if unknown := settings.detection.unknown_delays({channel.id.station_id for channel in inventory.channels}):
            logger.warning("detection.station_delays names stations that the inventory lacks: %s", ", ".join(unknown))
        return cls(settings, inventory, model)

    @cached_property
    def provenance_json(self) -> str:
        """All that bears on a result, to be stored with it. Addresses and secrets do not."""
        science = self.settings.model_dump(mode="json", include={"detection", "measurement"})
        return strict_json({"version": __version__, **science, "layers": [x._asdict() for x in self.model.layers]})
