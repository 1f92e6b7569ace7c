"""How `--help` is laid out: commands under headings, whole descriptions, and no Python types.

A command is listed with the first sentence of its docstring. A flag is shown by its first long name, so an older
spelling that follows it keeps working without being taught.
"""

import re
from typing import Any

from typer.core import TyperCommand, TyperGroup

_HELP_COLUMN = 30
_RANGE = re.compile(r"; [\d.]*(<=)?x[<>]=[\d.]+|(?<=\[)[\d.]*(<=)?x[<>]=[\d.]+; ")  # a refusal names the limits


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_shown(each) for each in self.params if each.param_type_name == "argument")]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for heading, kind in (("Arguments", "argument"), ("Options", "option")):
            records = [(x, x.get_help_record(ctx)) for x in self.get_params(ctx) if x.param_type_name == kind]
            _write(formatter, heading, [(_shown(x), _RANGE.sub("", record[1])) for x, record in records if record])


class Group(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        rows: dict[str, list[tuple[str, str]]] = {}
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            heading = getattr(command, "rich_help_panel", None)
            sentence = re.split(r"(?<=\.) (?=[A-Z`])", " ".join((command.help or "").split()))[0]
            rows.setdefault(heading if isinstance(heading, str) else "Commands", []).append(
                (name.ljust(width), sentence)
            )
        for heading, listed in rows.items():
            _write(formatter, heading, listed)


def _shown(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar
    flag = next(name for name in parameter.opts if name.startswith("--"))
    return flag if parameter.is_flag else f"{flag} {parameter.metavar}"


def _write(formatter: Any, heading: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(heading):
            formatter.write_dl(rows, col_max=_HELP_COLUMN)
