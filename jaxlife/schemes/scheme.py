"""What a censoring scheme is, and the checks that the schemes' arguments share."""

import dataclasses
from typing import Any, ClassVar

import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Sample
from jaxlife.core.spelling import spell, whole
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import tracing
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.records import Record, static

MAX_UNITS = 10_000_000


class Scheme(Record):
    """A life test of `n` units, as the functions of `jl.schemes` make it.

    A scheme is a pytree in which only `n` and what fixes the shape of a sample are static. Times, edges and
    removals are leaves, so a function that takes a scheme as an argument is compiled once for all of their
    values.

    Attributes:
        n: The number of units.
        label: The scheme as it is written in a study file.

    Examples:
        >>> scheme = jl.schemes.type2(n=25, r=20)
        >>> scheme.label, scheme.n
        ('type2(25, 20)', 25)
    """

    _name: ClassVar[str]
    # Whether a row of exact failures may hold several units.
    _has_ties: ClassVar[bool] = False
    # Whether failures are counted at inspections, where their causes are recorded too.
    _counts_failures: ClassVar[bool] = False
    n: int = static()

    def draw(self, key: Array, family: Family, params: Params) -> Sample:
        """The outcome of one test, drawn at random.

        The shape of the sample depends on the scheme alone, so draws can be batched with `jax.vmap`. Where
        the number of failures is random, the spare rows have a count of zero.

        Args:
            key: A random key, such as `jax.random.key(0)`.
            family: The family of the lives, as an object.
            params: The true value of each parameter, by name.

        Returns:
            A `Sample`.

        Raises:
            InputError: If `key` is a plain number, `family` is not a family, a parameter is missing or out of
                its range, or the test may never end because some units never fail.

        Examples:
            >>> jl.schemes.type2(25, 20).draw(jax.random.key(0), jl.families.exponential, {"rate": 0.5})
            Sample(25 units: 20 failed, 5 right-censored)
        """
        if not isinstance(family, Family):
            raise InputError(f"draw takes a family, such as jl.families.weibull, not {family!r:.60}")
        if isinstance(key, int):
            raise InputError(f"draw takes a random key, not a seed; give jax.random.key({key})")
        self._check_end(family)
        for name, value in params.items():
            # Only plain numbers: a batch of failed fits, as in a bootstrap, may hold NaN.
            if name in family.parameters and isinstance(value, int | float):
                family.ranges[name].checked(family.name, name, value)
        if not tracing():
            self._watch(family)
        return public(_compiled_draw)(self, key, family.checked(params), family=family)

    @property
    def label(self) -> str:
        """The scheme as it is written in a study file."""
        return spell(self._name, *self._arguments())

    @property
    def _ends(self) -> bool:
        """Whether the test comes to an end even if some units never fail."""
        return False

    @property
    def _removals(self) -> Any:
        """The units withdrawn at each failure, if the test is a plain progressive one; else None."""
        return None

    def _check_end(self, family: Family) -> None:
        if family.censoring is not None:
            raise InputError(
                f"{family.name} draws its own censoring times; use complete(n), not {self.label:.60}"
            )
        if family.form.endless and not self._ends:
            raise InputError(
                f"{self.label:.60} may never end under {family.name}, where some units never fail; "
                "use a scheme with a last time, such as type1, hybrid1, progressive_hybrid, grouped, "
                "a life_test with stop=earlier(RULE, time), or random_censoring with a rate or a limit"
            )

    def _observed(self, sample: Sample) -> Sample:
        """What data from this test mean, where their rows alone do not say."""
        return sample

    def _censored_with(self, failures: np.ndarray) -> tuple[Any, Any] | None:
        """The times and the numbers of the units that are censored if these, in order, are all the failures.

        It is None if the failures do not settle that, or if the test cannot have given them.
        """
        removed = self._removals
        return None if removed is None or len(removed) != len(failures) else (failures, removed)

    def _as_life_test(self) -> Any:
        """The same test as a `LifeTest` that withdraws single units, if it is one."""
        return None

    def _arguments(self) -> list[Any]:
        return [getattr(self, field.name) for field in dataclasses.fields(self)]

    def _watch(self, family: Family) -> None:
        """Notice if a user's function that takes part now computes something else."""
        for own in family.own:
            own.watch()

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        raise NotImplementedError

    def _draw_each(self, key: Array, family: Family, params: Params) -> Sample:
        """The outcome when each unit has parameters of its own. Every kind has a row for each unit."""
        raise InputError(
            f"{self._name} needs units that are alike, so their covariates cannot be drawn; give it fixed "
            "levels, or use complete, type1, type2 or random_censoring"
        )

    def __repr__(self) -> str:
        return self.label


@program("the draw of a sample")
def _compiled_draw(scheme: Scheme, key: Array, params: Params, *, family: Family) -> Sample:
    return scheme._draw(key, family, params)


def unit_count(owner: str, n: Any) -> int:
    """`n` as a number of units on test."""
    return whole(owner, "n", n, 1, MAX_UNITS)


def rank(owner: str, name: str, value: Any, most: int, because: str = "") -> int:
    """`value` as the number of a failure, in a test that can see `most` of them."""
    checked = whole(owner, name, value)
    if checked > most:
        because = because or f"there are only {most} units"
        raise InputError(f"{owner}: {name} is {checked}, but {because}; choose {name} from 1 to {most}")
    return checked


def number_list(owner: str, name: str, values: Any, example: str) -> np.ndarray:
    """`values` as a vector of at least one number."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(0)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iuf":
        raise InputError(f"{owner}: {name} must be a list of one or more numbers, such as {example}")
    return array.astype(float)
