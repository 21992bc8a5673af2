"""Schemes in which what is seen of a unit does not depend on the others."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample
from jaxlife.core.spelling import number, spell
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.elementary import log, log1p
from jaxlife.numerics.random import uniforms
from jaxlife.numerics.records import static
from jaxlife.schemes.life_tests import stopped
from jaxlife.schemes.lifetimes import lifetimes, representable, times_at
from jaxlife.schemes.scheme import Scheme, unit_count
from jaxlife.schemes.stopping import each_stopped


class Complete(Scheme):
    _name = "complete"

    def _check_end(self, family: Family) -> None:
        if family.censoring is None:
            super()._check_end(family)

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        if family.censoring is None:
            return Sample(failures=Rows(lifetimes(uniforms(key, self.n), family, params)))
        u, v = uniforms(key, 2 * self.n).reshape(2, self.n)
        censor = representable(family.censoring.quantile(log1p(-v), log(v), params))
        return each_stopped(lifetimes(u, family, params), censor)

    _draw_each = _draw


def complete(n: int) -> Scheme:
    """All `n` units are run until they fail. The times come in no order.

    Args:
        n: The number of units on test.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If `n` is not a whole number from 1 to 10,000,000.

    Examples:
        >>> jl.schemes.complete(25)
        complete(25)
    """
    return Complete(unit_count("complete", n))


class _Type1(Scheme):
    _name = "type1"
    _ends = True
    time: Any

    def _censored_with(self, failures: np.ndarray) -> tuple[Any, Any] | None:
        return ([self.time], [self.n - len(failures)]) if failures[-1] <= self.time else None

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        return stopped(lifetimes(uniforms(key, self.n), family, params), self.time, self.n)

    def _draw_each(self, key: Array, family: Family, params: Params) -> Sample:
        return each_stopped(lifetimes(uniforms(key, self.n), family, params), self.time)


def type1(n: int, time: float) -> Scheme:
    """Type I censoring: the test stops at `time`.

    Args:
        n: The number of units on test.
        time: The time at which the test stops.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If `n` is not a positive whole number, or `time` is not positive.

    Examples:
        >>> jl.schemes.type1(n=25, time=1.5)
        type1(25, 1.5)
    """
    return _Type1(unit_count("type1", n), number("type1", "time", time, "positive"))


class _RandomCensoring(Scheme):
    _name = "random_censoring"
    setting: str = static()
    value: Any

    @property
    def _ends(self) -> bool:
        return self.setting != "proportion"

    @property
    def label(self) -> str:
        return spell(self._name, self.n, **{self.setting: self.value})

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        u, v = uniforms(key, 2 * self.n).reshape(2, self.n)
        if self.setting == "proportion":
            # Under proportional hazards the earlier time has survival S^(1/(1 − p)), whichever it is.
            time, failed = times_at(log(u) * (1 - self.value), family, params), v > self.value
        else:
            life = lifetimes(u, family, params)
            censor = representable(-log(v) / self.value if self.setting == "rate" else v * self.value)
            time, failed = jnp.minimum(life, censor), life <= censor
        return Sample(failures=Rows(time, as_float(failed)), right=Rows(time, as_float(~failed)))

    _draw_each = _draw


def random_censoring(
    n: int, proportion: float | None = None, rate: float | None = None, limit: float | None = None
) -> Scheme:
    """Each unit has a censoring time of its own, independent of its life. Give one of `proportion` (the share
    censored on average), `rate` (exponential times) and `limit` (uniform times).

    This scheme only draws. To estimate the law of the censoring times too, put it in the family, with
    `jl.families.koziol_green` or `jl.families.censored_by`.

    Args:
        n: The number of units on test.
        proportion: The share $p$ of the units that is censored on average, whatever the family. The censoring
            times have the survival function $S(t)^{p / (1 - p)}$, which is the model of Koziol and Green.
        rate: The rate of exponential censoring times.
        limit: The upper end of censoring times that are uniform from 0, as when units enter at a steady pace.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If not exactly one of the three is given, or an argument is out of its range.

    Examples:
        >>> jl.schemes.random_censoring(25, 0.2)
        random_censoring(25, proportion=0.2)
    """
    settings = {"proportion": proportion, "rate": rate, "limit": limit}
    given = [name for name, value in settings.items() if value is not None]
    if len(given) != 1:
        raise InputError(
            "random_censoring: give exactly one of proportion (the expected share censored), rate "
            "(exponential censoring times) and limit (uniform censoring times)"
        )
    name = given[0]
    must_be = "between 0 and 1" if name == "proportion" else "positive"
    value = number("random_censoring", name, settings[name], must_be)
    return _RandomCensoring(unit_count("random_censoring", n), name, value)
