"""Joint censoring: the units of several groups are put on one test, which treats them all alike."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample
from jaxlife.core.spelling import spell, whole
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.random import uniforms
from jaxlife.numerics.records import static
from jaxlife.schemes.life_tests import LifeTest
from jaxlife.schemes.lifetimes import lifetimes
from jaxlife.schemes.scheme import Scheme, number_list

# Removals are acted out, so each failure costs a pass over the units.
_MOST_STEPS = 10**8


class Joint(Scheme):
    """The `test` of all the units, of which the groups have `sizes`. `given` only spells it."""

    _name = "joint"
    sizes: tuple[int, ...] = static()
    given: Scheme
    test: LifeTest

    @property
    def label(self) -> str:
        return spell(self._name, self.given.label, self.sizes)

    @property
    def _ends(self) -> bool:
        return self.test._ends

    @property
    def members(self) -> list[Scheme]:
        """What stands for each group's own part in the test."""
        return [_Member(size) for size in self.sizes]

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        raise InputError(
            f"{self.label:.60} tests several groups; add by (--by COLUMN), and give each group its parameters"
        )

    def draw_groups(self, key: Array, family: Family, params: Sequence[Params]) -> list[Sample]:
        """Each group's sample, with a row of either kind for every unit."""
        self._check_end(family)
        borders = np.cumsum(self.sizes)[:-1]
        each = zip(jnp.split(uniforms(key, self.n), borders), params, strict=True)
        lives = jnp.concatenate([lifetimes(u, family, own) for u, own in each])
        if self.test.removed is None:
            failures, withdrawn = jnp.sort(lives), jnp.full(self.n, jnp.inf)
        else:
            failures, withdrawn = self._acted_out(jax.random.fold_in(key, 1), lives)
        last = jnp.minimum(withdrawn, self.test.stop.time(failures))
        times, failed = jnp.minimum(lives, last), as_float(lives <= last)
        return [
            Sample(failures=Rows(time, count), right=Rows(time, 1 - count))
            for time, count in zip(jnp.split(times, borders), jnp.split(failed, borders), strict=True)
        ]

    def _acted_out(self, key: Array, lives: Array) -> tuple[Array, Array]:
        """The failure times if the test were never stopped, and when each unit would be withdrawn."""
        # Withdrawing the first that still work in one random order is withdrawing at random.
        order = jnp.argsort(uniforms(key, self.n))
        lives, hurry = lives[order], jnp.inf if self.test.hurry is None else self.test.hurry

        def fail(state: tuple[Array, Array], removed: Array) -> tuple[tuple[Array, Array], Array]:
            waiting, withdrawn = state
            now = waiting.min()
            working = (waiting > now) & (waiting < jnp.inf)
            goes = working & (jnp.cumsum(working, dtype=np.int32) <= jnp.where(now <= hurry, removed, 0.0))
            return (jnp.where(working & ~goes, waiting, jnp.inf), jnp.where(goes, now, withdrawn)), now

        start = lives, jnp.full(self.n, jnp.inf)
        (_, withdrawn), failures = lax.scan(fail, start, self.test.removals(key))
        return failures, jnp.zeros(self.n).at[order].set(withdrawn)


class _Member(Scheme):
    """One group's units in a joint test, which draws them."""

    @property
    def label(self) -> str:
        return f"{self.n} units of a joint test"


def joint(scheme: Scheme, sizes: Sequence[int]) -> Scheme:
    """One test of several groups together, for a model with `by`. `scheme` counts the failures of all the
    groups, and withdraws units whatever their group. `sizes` follow the groups' sorted order.

    The model may have causes, but no formula. Data from such a test need only the column of groups. In a file
    with `count` and `removed`, the units of another group that a failure withdraws get a row with a `count`
    of 0.

    Args:
        scheme: The test of all the units: `type2`, `progressive`, a hybrid or adaptive scheme, or a
            `life_test`.
        sizes: The number of units in each group, in the sorted order of the groups' names.

    Returns:
        The scheme, for a study or for `jl.fit`.

    Raises:
        InputError: If the scheme is of another kind, there are fewer than two sizes or they do not add up to
            its units, or it has removals and its units times its failures exceed $10^8$.

    Examples:
        >>> jl.schemes.joint(jl.schemes.type2(45, 30), [20, 25])
        joint(type2(45, 30), [20, 25])
    """
    test = scheme._as_life_test() if isinstance(scheme, Scheme) else None
    if test is None:
        raise InputError(
            f"joint: {scheme!r:.60} cannot be run on groups together; give type2, progressive, a hybrid or "
            "adaptive scheme, or a life_test"
        )
    counts = tuple(
        whole("joint", "a size", size) for size in number_list("joint", "sizes", sizes, "[20, 25]")
    )
    if len(counts) < 2 or sum(counts) != scheme.n:
        raise InputError(
            f"joint: {scheme.label:.60} has {scheme.n} units; give two sizes or more that add up to that"
        )
    if test.removed is not None and test.rows * test.n > _MOST_STEPS:
        raise InputError(f"joint: with removals, units × failures is at most {_MOST_STEPS:,}; test fewer")
    return Joint(scheme.n, counts, scheme, test)
