"""Formulas such as `scale ~ log(volts) + batch`: reading them, and the columns of their design."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from jaxlife.core.errors import InputError, unknown
from jaxlife.numerics.arrays import xp

_ABSOLUTE_ZERO = -273.15
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "log": lambda x: xp.log(x),
    "inverse": lambda x: 1 / x,
    "arrhenius": lambda celsius: 11605 / xp.where(celsius > _ABSOLUTE_ZERO, celsius - _ABSOLUTE_ZERO, xp.nan),
}
_FORMS = "a term is a column, log(a), inverse(a), arrhenius(celsius), a^2 or a:b"


class Variable(NamedTuple):
    """function(column)^power, or for a text column the indicator of one `level`, by its place."""

    column: str
    function: str | None = None
    power: float = 1.0
    level: int | None = None

    def __call__(self, values: Any) -> Any:
        if self.level is not None:
            return 1.0 * (values == self.level)
        values = values if self.function is None else FUNCTIONS[self.function](values)
        return values if self.power == 1 else values**self.power

    def __str__(self) -> str:
        inner = self.column if self.function is None else f"{self.function}({self.column})"
        return inner if self.power == 1 else f"{inner}^{self.power:g}"


Term = tuple[Variable, ...]


class Formula(NamedTuple):
    """The link of `parameter` is an intercept plus a multiple of each term, a product of variables."""

    parameter: str
    terms: tuple[Term, ...]

    def design(self, levels: Mapping[str, tuple[str, ...]]) -> dict[str, Term]:
        """The term of each slope, by name. A text column gives one for each of its `levels` but the first."""

        def choices(variable: Variable) -> list[tuple[str, Variable]]:
            name = variable.column
            if name not in levels:
                return [(str(variable), variable)]
            if variable != Variable(name):
                raise InputError(f'formula "{self}": {name} holds text, so {variable} has no value')
            if len(levels[name]) < 2:
                raise InputError(f'formula "{self}": {name} is always "{levels[name][0]}"; leave it out')
            return [(f"{name}.{one}", Variable(name, level=i)) for i, one in enumerate(levels[name]) if i]

        return {
            f"{self.parameter}.{':'.join(name for name, _ in chosen)}": tuple(one for _, one in chosen)
            for term in self.terms
            for chosen in itertools.product(*map(choices, term))
        }

    def __str__(self) -> str:
        return f"{self.parameter} ~ {' + '.join(map(spell_term, self.terms)) or 1}"


def spell_term(term: Term) -> str:
    return ":".join(map(str, term))


def value_of(term: Term, columns: Mapping[str, Any]) -> Any:
    """A term, given the values of the columns. A text column holds the places of its levels."""
    return math.prod(variable(columns[variable.column]) for variable in term)


def parse_formula(text: Any) -> Formula:
    """The formula that `text` spells. It is parsed and never evaluated."""
    if not isinstance(text, str) or text.count("~") != 1 or not text.partition("~")[0].strip():
        raise InputError(f'cannot read the formula {text!r:.80}; write it as in "scale ~ a + b"')
    parameter, _, right = text.partition("~")
    terms = [
        tuple(_variable(part, text) for part in _split(term, ":"))
        for term in _split(right, "+")
        if term != "1"
    ]
    for place, term in enumerate(terms):
        if sorted(map(str, term)) in [sorted(map(str, earlier)) for earlier in terms[:place]]:
            raise InputError(f'formula "{text}": {spell_term(term)} stands twice; keep one')
        if spell_term(term) == "intercept":
            raise InputError(f'formula "{text}": the intercept is always there; leave it out')
    return Formula(parameter.strip(), tuple(terms))


def _split(text: str, sign: str) -> list[str]:
    """The parts between the signs that stand outside brackets."""
    return [part.strip() for part in re.split(rf"{re.escape(sign)}(?![^()]*\))", text)]


def _variable(text: str, formula: str) -> Variable:
    name, power = text, 1.0
    if raised := re.fullmatch(r"(.+?)\s*\^\s*(-?\d{1,3}(?:\.\d+)?)", text):
        name, power = raised[1], float(raised[2])
    function = None
    if call := re.fullmatch(r"(\w+)\((.*)\)", name) or re.fullmatch(
        rf"({'|'.join(FUNCTIONS)}) +\((.*)\)", name
    ):
        if call[1] not in FUNCTIONS:
            raise InputError(f'formula "{formula}": {unknown("function", call[1], FUNCTIONS)}')
        function, name = call[1], call[2].strip()
    if not re.search(r"[^\W\d]", name) or re.search(r"[*^]|^-|\s-|-\s", name) or not power:
        raise InputError(f'formula "{formula}": cannot read the term "{text}"; {_FORMS}')
    return Variable(name, function, power)


def parse_conditions(option: str, given: Any) -> dict[str, Any]:
    """The values in a text such as "volts=20, batch=b", or in a dict, by column."""
    if isinstance(given, Mapping):
        return {str(name): value for name, value in given.items()}
    values: dict[str, Any] = {}
    for part in _split(given, ",") if isinstance(given, str) else [""]:
        name, _, value = (piece.strip() for piece in part.partition("="))
        if not name or not value:
            raise InputError(f'cannot read {option} {given!r:.80}; write it as in "volts=20, batch=b"')
        if name in values:
            raise InputError(f"{option} gives {name} twice; keep one")
        values[name] = value[1:-1] if re.fullmatch(r"""(["']).*\1""", value) else value
    return values


def as_number(value: Any) -> float | None:
    """`value` as a finite number, if it is one or spells one."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def in_order(levels: Iterable[str], numeric: bool = True) -> tuple[str, ...]:
    """The distinct levels, sorted: as numbers if they all are, and may be."""
    distinct = set(levels)
    numeric = numeric and None not in map(as_number, distinct)
    return tuple(sorted(distinct, key=lambda level: (float(level) if numeric else 0.0, level)))


def place_of(value: Any, levels: tuple[str, ...], column: str) -> int:
    """Which of a column's levels `value` is. The number 20 is the level "20" however it is written."""
    if str(value) in levels:
        return levels.index(str(value))
    numbers = list(map(as_number, levels))
    if (number := as_number(value)) is not None and number in numbers:
        return numbers.index(number)
    raise unknown(f"level of {column}", value, levels)
