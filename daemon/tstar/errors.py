"""The exceptions that tstar raises on purpose."""

import re
from collections.abc import Iterable

_NAMES_SHOWN = 6
_CREDENTIALS = re.compile(r"(?<=://)(?:[^\s/]*|[^\s/:]*:(?!\d*/)\S*)@")  # a password may hold a slash


def without_credentials(text: str) -> str:
    """With the user name and password taken out of every URL."""
    return _CREDENTIALS.sub("", text)


class TstarError(Exception):
    """Root of every error whose message is meant for the operator. It never shows a URL's password."""

    def __str__(self) -> str:
        return without_credentials(super().__str__())


class InputError(TstarError):
    """A file, flag or setting cannot be used. The message names it and the cause."""


def first_few(things: Iterable[object]) -> str:
    """Their names, as a message can hold them."""
    names = sorted(map(str, things))
    return ", ".join(names[:_NAMES_SHOWN]) + (", ..." if len(names) > _NAMES_SHOWN else "")
