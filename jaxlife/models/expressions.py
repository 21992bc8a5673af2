"""The spelling of a family, such as `cure(weibull)`. It is parsed and never evaluated."""

import functools
import re
from collections.abc import Callable
from typing import Any

from jaxlife import families
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.model import Source
from jaxlife.core.spelling import parse
from jaxlife.families.family import Family
from jaxlife.models.terms import competing

# What may stand before a bracket. Each takes families and lists of numbers, and gives a family or a source.
MAKERS: dict[str, Callable[..., Family | Source]] = {**families.COMBINATORS, "competing": competing}

# Text in quotation marks, or else an argument such as path/to/file.py:name.
_REFERENCE = re.compile(r"""("[^"]*"|'[^']*')|(?<=[(,=])([^(),="']*:[^(),="']*)""")


def parse_family(text: str, load: Callable[[str], Family | Source] | None = None) -> Family | Source:
    """What `text` spells. `load` finds a user's family, written `module:name` or `path/to/file.py:name`."""

    def argument(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if ":" not in value and not value.endswith(".py"):
            return parse_family(value)
        if load is None:
            raise InputError(f'family "{value}": import your own family, and give it in place of its name')
        return load(value)

    def resolving(maker: Callable[..., Any]) -> Callable[..., Any]:
        return functools.wraps(maker)(
            lambda *given, **named: maker(*map(argument, given), **{k: argument(v) for k, v in named.items()})
        )

    if text in families.NAMED:
        return families.NAMED[text]
    makers = {name: _constant(family) for name, family in families.NAMED.items()}
    makers |= {name: resolving(maker) for name, maker in MAKERS.items()}
    if "(" not in text and text.strip() not in makers:
        for maker in MAKERS:
            if text.startswith(f"{maker}_") and (base := text.removeprefix(f"{maker}_")) in families.NAMED:
                raise InputError(f'unknown family "{text}"; did you mean "{maker}({base})"?')
        raise unknown("family", text, makers)
    quoted = _REFERENCE.sub(lambda found: repr(found[1][1:-1] if found[1] else found[2].strip()), text)
    return parse(quoted, "family", makers)


def _constant(family: Family) -> Callable[..., Any]:
    return lambda: family
