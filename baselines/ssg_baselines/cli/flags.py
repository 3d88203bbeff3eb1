"""Flags that a command only passes on, declared as a table so that each is named once."""

from collections.abc import Callable, Sequence
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer


def flag(name: str, type_: Any, text: str, metavar: str | None = None, *spellings: str) -> Parameter:
    """An optional flag with this help text. Its value is None unless it is given."""
    annotation = Annotated[type_ | None, typer.Option(*spellings, metavar=metavar, help=text)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def with_flags(flags: Sequence[Parameter]) -> Callable[[Any], Any]:
    """Put these flags in place of a command's `**` parameter, since typer reads them from its signature."""

    def decorate(command: Any) -> Any:
        *own, _ = signature(command).parameters.values()
        command.__signature__ = Signature([*own, *flags])
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags)}
        return command

    return decorate
