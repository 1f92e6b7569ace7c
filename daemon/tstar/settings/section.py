"""What every section of the configuration shares."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict

Names = Annotated[tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
"""A list of texts, for which a single one may be given."""


class Section(BaseModel):
    """Frozen, and strict about names: a misspelt key is an error. A field's docstring is its reference text."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)
