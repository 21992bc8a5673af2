"""Arguments and options that several commands share."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from jaxlife.core.errors import InputError
from jaxlife.files.options import HELP, ROLES

Texts = list[str] | None
FamilyName = Annotated[
    str,
    Option(
        metavar="NAME", help="A family or an expression from `jaxlife list`, or your own as FILE.py:NAME."
    ),
]
Fix = Annotated[Texts, Option(metavar="NAME=VALUE", help="Hold a parameter at a known value.")]
Data = Annotated[
    str,
    Argument(
        metavar="DATA",
        help="A text file (CSV, TSV) or a workbook, - for standard input, or the bundled ball_bearings.",
    ),
]
Seed = Annotated[int, Option(metavar="N", help="The seed of the samplers and the bootstrap.")]
Share = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="A parameter common to all groups or causes; repeat for more."),
]
Formula = Annotated[
    list[str] | None,
    Option(metavar='"NAME ~ A + B"', help="Make a parameter depend on columns; one for each that varies."),
]
Format = Annotated[
    Literal["table", "json", "csv", "markdown", "latex"], Option(help="How the result is written.")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the result in a .png, .pdf or .svg file.")]

StudyFormat = Annotated[
    Literal["table", "json", "csv", "markdown", "latex", "html"], Option(help="How the tables are written.")
]
Measures = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help="A measure to show; repeat for more. By default bias, mse, coverage, length, area.",
    ),
]
Decimals = Annotated[
    int | None,
    Option(metavar="N", min=0, max=15, help="Show N decimals, whatever the Monte Carlo error supports."),
]


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command each option of `read` as a flag. They reach it as its `**reading`."""
    signature = inspect.signature(command)
    own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, Option(f"--{name}", metavar=_metavar(name), help=text)],
        )
        for name, text in HELP.items()
    ]
    command.__signature__ = signature.replace(parameters=[*own, *flags])  # type: ignore[attr-defined]
    command.__annotations__ |= {flag.name: flag.annotation for flag in flags}
    return command


def _metavar(name: str) -> str:
    return "COLUMN" if name in ROLES else {"n": "N", "skip": "N", "failed": "STATUS"}.get(name, "NAME")


def assignments(option: str, texts: Iterable[str] | None, example: str) -> dict[str, str]:
    """The values of a repeated NAME=VALUE option, by name."""
    values: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or name.count("(") != name.count(")") or not value:
            raise InputError(f'{option} "{text}": name the parameter and its value, as in {option} {example}')
        if name in values:
            raise InputError(f"{option} gives {name} twice; keep one")
        values[name] = value
    return values


def numbers(option: str, texts: Iterable[str] | None) -> dict[str, float]:
    """As `assignments`, where each value is a number."""
    values = {}
    for name, text in assignments(option, texts, "shape=1.5").items():
        try:
            values[name] = float(text)
        except ValueError:
            raise InputError(
                f'{option} {name}: "{text}" is not a number; write its value, such as 1.5'
            ) from None
    return values
