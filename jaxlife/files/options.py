"""The options of `read`, and how a message names them."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

from jaxlife.core.errors import InputError, unknown

ROLES = ("time", "event", "censored", "removed", "lower", "upper", "count", "entry")
STATUS_ROLES = ("event", "censored")
PASSED_OVER = "passed over"
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " ", "line": "\n"}
_DECIMALS = {"point": ".", "comma": ","}

HELP = {
    "time": "The column of times, by name or by number from 1; 'all' if every number is a time.",
    "event": "The column in which 1 or true marks a failure; 'none' if there is no such column.",
    "censored": "The column in which 1 or true marks a censored time.",
    "removed": "The column of the numbers of working units withdrawn at each time.",
    "lower": "The column of the last times at which the units were working.",
    "upper": "The column of the times by which the units had failed.",
    "count": "The column of the number of units in each row.",
    "entry": "The column of left-truncation times.",
    "failed": "The statuses that mean failure, with commas between, or 'filled' or 'blank'; all others are "
    "censored.",
    "n": "The number of units on test; those not listed are censored at the last failure (type II).",
    "decimal": "The decimal mark: point or comma.",
    "separator": "What parts the cells: comma, semicolon, tab, space, bar, line or one character.",
    "encoding": "The text encoding, such as cp1251.",
    "sheet": "The sheet of a workbook, by name or by number from 1.",
    "skip": "The number of lines to pass over at the top of the file.",
}


def option(**values: Any) -> str:
    """Options as they are typed on the command line and in Python."""
    quoted = lambda value: value if str(value).replace("_", "").isalnum() else f'"{value}"'
    flags = " ".join(f"--{name} {quoted(value)}" for name, value in values.items())
    keywords = ", ".join(f"{name}={value!r}" for name, value in values.items())
    return f"{flags} ({keywords} in Python)"


def check_keywords(function: Callable[..., Any], reading: dict[str, Any]) -> None:
    """Refuse a keyword that is neither one of `function` nor an option of `read`."""
    for name in reading:
        if name not in HELP:
            own = [one for one in inspect.signature(function).parameters if one != "reading"]
            raise unknown(f"keyword of {function.__name__}", name, [*own, *HELP])


@dataclasses.dataclass(frozen=True)
class Options:
    """The options, checked. `columns` has the roles given a column, and `ignored` those given "none"."""

    columns: dict[str, str]
    ignored: frozenset[str]
    all_times: bool
    failed: tuple[str, ...]
    n: int | None
    decimal: str | None
    separator: str | None
    encoding: str | None
    sheet: str | None
    skip: int
    # The columns that a model reads, by roles of its own, such as "group" and "covariate volts".
    kept: dict[str, str] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, given: dict[str, Any], kept: dict[str, str] | None = None) -> "Options":
        """Check the keyword arguments of `read`. A number may be given as text."""
        for role in ROLES:
            if isinstance(value := given.get(role), list | tuple) or getattr(value, "shape", None):
                together = ("lower", "upper") if role in ("lower", "upper") else ("time", role)
                example = ", ".join(f'"{name}": [...]' for name in dict.fromkeys(together))
                raise InputError(
                    f"the option {role} is the name of a column; put the values in the data, as in "
                    f"{{{example}}}"
                )
        text = {name: str(value) for name, value in given.items() if value is not None}
        named = {role: text[role].strip() for role in ROLES if role in text}
        ignored = frozenset(role for role, name in named.items() if name.lower() == "none")
        columns = {role: name for role, name in named.items() if role not in ignored}
        all_times = columns.get("time", "").lower() == "all"
        if all_times:
            del columns["time"]
            if columns:
                raise InputError(
                    f"{option(time='all')} leaves no column for {next(iter(columns))}; give one of the two"
                )
        return cls(
            columns=columns,
            ignored=ignored,
            all_times=all_times,
            failed=_statuses(given.get("failed")),
            n=_whole("n", text.get("n"), least=1),
            decimal=_decimal(text.get("decimal")),
            separator=_separator(text.get("separator")),
            encoding=text.get("encoding"),
            sheet=text.get("sheet"),
            skip=_whole("skip", text.get("skip"), least=0) or 0,
            kept=kept or {},
        )

    def refuse(self, source: str, *names: str) -> None:
        """Raise if one of the options `names`, which could have no effect on `source`, was given."""
        for name in names:
            if name in self.columns or (name not in ROLES and getattr(self, name)):
                raise InputError(f"the option {name} does not apply to {source}; leave it out")


def _statuses(failed: Any) -> tuple[str, ...]:
    if failed is None:
        return ()
    values = failed if isinstance(failed, list | tuple | set) else str(failed).split(",")
    statuses = tuple(str(value).strip() for value in values)
    if not statuses or not all(statuses):
        raise InputError(f"the option failed is empty; name what means failure: {option(failed='STATUS')}")
    return statuses


def _whole(name: str, text: str | None, least: int) -> int | None:
    if text is None:
        return None
    digits = text.strip().removesuffix(".0")
    if not digits.isdecimal() or len(digits) > 15 or int(digits) < least:
        raise InputError(f"the option {name} must be a whole number of at least {least}, not {text[:40]}")
    return int(digits)


def _decimal(text: str | None) -> str | None:
    if text is None or text in _DECIMALS.values():
        return text
    if text.lower() not in _DECIMALS:
        raise unknown("decimal mark", text, _DECIMALS)
    return _DECIMALS[text.lower()]


def _separator(text: str | None) -> str | None:
    if text is None or (len(text) == 1 and not text.isalnum() and text not in '."\r+-*'):
        return text
    name = "tab" if text == r"\t" else text.lower()
    if name not in SEPARATORS:
        raise unknown("separator", text, SEPARATORS)
    return SEPARATORS[name]
