"""Rules that say when a life test stops: a time, a failure, or the earlier or the later of two rules."""

import math
from typing import Any

from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.spelling import number, spell, whole
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.records import Record, static
from jaxlife.schemes.scheme import MAX_UNITS


class Rule(Record):
    """The moment at which a test stops."""

    def time(self, failures: Array) -> Array:
        """That moment, given the times at which the failures would come, in order."""
        raise NotImplementedError

    @property
    def is_timed(self) -> bool:
        """Whether it comes even if no unit fails."""
        return False

    @property
    def awaited(self) -> int:
        """The number of the last failure that the rule names."""
        return 0

    @property
    def most_failures(self) -> float:
        """How many failures can come by then."""
        return math.inf


class _Time(Rule):
    value: Any

    def time(self, failures: Array) -> Array:
        return self.value

    @property
    def is_timed(self) -> bool:
        return True

    def __repr__(self) -> str:
        return spell("", self.value)[1:-1]


class Failure(Rule):
    k: Any

    def time(self, failures: Array) -> Array:
        return failures[self.k - 1]

    @property
    def awaited(self) -> int:
        return self.k

    @property
    def most_failures(self) -> float:
        return self.k

    def __repr__(self) -> str:
        return spell("failure", self.k)


class _Either(Rule):
    is_earlier: bool = static()
    rules: tuple[Rule, Rule]

    def time(self, failures: Array) -> Array:
        return (xp.minimum if self.is_earlier else xp.maximum)(*(one.time(failures) for one in self.rules))

    @property
    def is_timed(self) -> bool:
        return (any if self.is_earlier else all)([one.is_timed for one in self.rules])

    @property
    def awaited(self) -> int:
        return max(one.awaited for one in self.rules)

    @property
    def most_failures(self) -> float:
        return (min if self.is_earlier else max)(one.most_failures for one in self.rules)

    def __repr__(self) -> str:
        return spell("earlier" if self.is_earlier else "later", *map(repr, self.rules))


def as_rule(owner: str, rule: Any) -> Rule:
    if isinstance(rule, Rule):
        return rule
    if isinstance(rule, str | Record | list | tuple):
        raise InputError(
            f"{owner}: {rule!r:.60} is not a rule; give a time, failure(k), earlier(...) or later(...)"
        )
    return _Time(number(owner, "a time", rule, "positive"))


def failure(k: int) -> Rule:
    """The rule that stops a `life_test` at X(k), its kth failure.

    Args:
        k: The number of the failure. It cannot exceed the length of the test's plan.

    Returns:
        A rule, for the `stop` of `life_test` or as a part of another rule.

    Raises:
        InputError: If `k` is not a positive whole number.

    Examples:
        >>> jl.schemes.failure(20)
        failure(20)
    """
    return Failure(whole("failure", "k", k, 1, MAX_UNITS))


def earlier(first: Rule | float, second: Rule | float) -> Rule:
    """The rule that stops a `life_test` at whichever of two rules or times comes first.

    Args:
        first: A time or a rule.
        second: Another time or rule.

    Returns:
        A rule, for the `stop` of `life_test` or as a part of another rule.

    Raises:
        InputError: If an argument is neither a positive time nor a rule.

    Examples:
        >>> jl.schemes.earlier(jl.schemes.failure(20), 1.5)
        earlier(failure(20), 1.5)
    """
    return _Either(True, (as_rule("earlier", first), as_rule("earlier", second)))


def later(first: Rule | float, second: Rule | float) -> Rule:
    """The rule that stops a `life_test` once both of two rules or times have come.

    Args:
        first: A time or a rule.
        second: Another time or rule.

    Returns:
        A rule, for the `stop` of `life_test` or as a part of another rule.

    Raises:
        InputError: If an argument is neither a positive time nor a rule.

    Examples:
        >>> jl.schemes.later(jl.schemes.failure(20), 1.5)
        later(failure(20), 1.5)
    """
    return _Either(False, (as_rule("later", first), as_rule("later", second)))
