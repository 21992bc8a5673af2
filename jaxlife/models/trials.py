"""A life test in several arms, each a scheme at some conditions: drawing it, and reading it off data."""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Sample, counts_of
from jaxlife.core.spelling import number
from jaxlife.families.family import Family
from jaxlife.models.groups import Group, merged
from jaxlife.models.structure import Structure
from jaxlife.numerics.arrays import as_float, is_traced, tracing
from jaxlife.numerics.compiler.programs import program, remembered
from jaxlife.numerics.random import uniforms
from jaxlife.numerics.records import Record, static
from jaxlife.schemes import complete
from jaxlife.schemes.joint_tests import Joint
from jaxlife.schemes.repeats import check_repeatable, design_of, is_parametric, unit_by_unit
from jaxlife.schemes.scheme import Scheme

# Data with more distinct conditions than this, or fewer units at one, were not tested level by level.
_MOST_ARMS, _FEWEST_UNITS = 12, 3


class Drawn(Record):
    """A covariate that each unit draws afresh: shift + stretch·z for a standard normal or uniform z."""

    law: str = static()
    shift: Any
    stretch: Any

    @property
    def extremes(self) -> np.ndarray:
        """The least and the greatest value that may be drawn."""
        ends = {"normal": [-8.3, 8.3], "uniform": [1e-16, 1.0]}.get(self.law)
        return np.array([0.0, 1.0]) if ends is None else self.shift + self.stretch * np.array(ends)

    def __call__(self, u: Array) -> Array:
        if self.law == "bernoulli":
            return as_float(u < self.shift)
        return self.shift + self.stretch * (ndtri(u) if self.law == "normal" else u)


def normal(mean: float, sd: float) -> Drawn:
    return Drawn("normal", number("normal", "mean", mean), number("normal", "sd", sd, "positive"))


def uniform(low: float, high: float) -> Drawn:
    low, high = number("uniform", "low", low), number("uniform", "high", high)
    return Drawn("uniform", low, number("uniform", "high − low", high - low, "positive"))


def bernoulli(p: float) -> Drawn:
    return Drawn("bernoulli", number("bernoulli", "p", p, "between 0 and 1"), 0.0)


LAWS = {law.__name__: law for law in (normal, uniform, bernoulli)}


class Arm(Record):
    """Units of one group under one scheme. A covariate is a number, a number for each unit, or `Drawn`.

    `named` lists the kinds of row whose causes are recorded. A scheme that resamples `cases` keeps its rows.
    """

    group: int = static()
    named: tuple[str, ...] = static()
    scheme: Scheme
    covariates: tuple[Any, ...]
    cases: Group | None = None


class Trial(Scheme):
    """The arms of a test. A failure's cause is hidden with the probability `masked`, unless that is None.

    If the groups are tested together, `joint` is that test, and it draws the arms.
    """

    text: str = static()
    arms: tuple[Arm, ...]
    masked: Any
    joint: Joint | None = None

    @property
    def label(self) -> str:
        return self.text


def draw(structure: Structure, key: Array, trial: Any, params: Params) -> tuple[Group, ...]:
    if not isinstance(trial, Trial):
        raise InputError("groups, covariates and causes are drawn in a study; see jl.run_study and jl.replay")
    if not tracing():
        for arm in trial.arms:
            arm.scheme._watch(structure.family)
    return public(_draw)(
        key, trial, {name: as_float(one) for name, one in params.items()}, structure=structure
    )


def shape(structure: Structure, trial: Trial) -> tuple[Group, ...]:
    for arm in trial.arms:
        arm.scheme._watch(structure.family)
    return remembered(_shape, trial, structure=structure)


def _shape(trial: Trial, *, structure: Structure) -> tuple[Group, ...]:
    drawn = lambda params: _draw(jax.random.key(0, impl="threefry2x32"), trial, params, structure=structure)
    return jax.eval_shape(drawn, dict.fromkeys(structure.ranges, 1.0))


def schemes_of(trial: Trial) -> list[Scheme]:
    """The scheme of each group, in a test with no covariates."""
    return [arm.scheme for arm in sorted(trial.arms, key=lambda arm: arm.group)]


@program("the draw of a sample")
def _draw(key: Array, trial: Trial, params: Params, *, structure: Structure) -> tuple[Group, ...]:
    if trial.joint is not None:
        return _together(structure, key, trial, trial.joint, params)
    groups: list[list[Group]] = [[] for _ in structure.groups or [None]]
    for place, arm in enumerate(trial.arms):
        groups[arm.group].append(_arm(structure, jax.random.fold_in(key, place), arm, trial.masked, params))
    return tuple(map(merged, groups))


def _together(
    structure: Structure, key: Array, trial: Trial, joint: Joint, params: Params
) -> tuple[Group, ...]:
    each, groups = [structure.family_params(arm.group, params, {}) for arm in trial.arms], []
    samples = joint.draw_groups(jax.random.fold_in(key, 0), structure.family, each)
    for arm, sample, own in zip(trial.arms, samples, each, strict=True):
        stream = jax.random.fold_in(key, 1 + arm.group)
        causes = {
            kind: _causes(structure, stream, arm, sample, kind, trial.masked, own) for kind in arm.named
        }
        groups.append(Group(sample, {}, causes, trial.masked is not None))
    return tuple(groups)


def _arm(structure: Structure, key: Array, arm: Arm, masked: Any, params: Params) -> Group:
    family, stream = structure.family, lambda number: jax.random.fold_in(key, number)
    arm.scheme._check_end(family)
    if (cases := arm.cases) is not None:
        sample = arm.scheme._draw(key, family, params)
        growth = lambda kind: counts_of(sample.kinds[kind]) / counts_of(cases.sample.kinds[kind])
        return cases.replace(
            sample=sample, causes={kind: one * growth(kind) for kind, one in cases.causes.items()}
        )
    values = [
        one(uniforms(stream(10 + place), arm.scheme.n)) if isinstance(one, Drawn) else one
        for place, one in enumerate(arm.covariates)
    ]
    own = structure.family_params(arm.group, params, dict(zip(structure.columns, values, strict=True)))
    each = any(map(jnp.ndim, values))
    sample = (arm.scheme._draw_each if each else arm.scheme._draw)(stream(0), family, own)
    if structure.causes and sample.has_cutoffs:
        raise InputError("lower records do not apply to competing causes; fit one family")
    covariates = {
        kind: jnp.stack([jnp.broadcast_to(one, rows.time.shape) for one in values])
        for kind, rows in (sample.kinds.items() if values else ())
    }
    causes = {
        kind: _causes(structure, stream(1 + place), arm, sample, kind, masked, own)
        for place, kind in enumerate(arm.named)
        if kind in sample.kinds
    }
    return Group(sample, covariates, causes, masked is not None)


def _causes(
    structure: Structure, key: Array, arm: Arm, sample: Sample, kind: str, masked: Any, params: Params
) -> Array:
    """How many units of each row are known to have failed of each cause, given when they failed."""
    causes: Any = structure.causes
    rows: Any = sample.kinds[kind]
    time, count = Time.of(rows.time), counts_of(rows)
    if kind == "failures":
        shares = causes.shares(time, params)
    else:
        shares = causes.shares_between(
            *((None, time) if kind == "left" else (time, Time.of(rows.upper))), params
        )
    hidden = 0.0 if masked is None else masked
    shares = [(1 - hidden) * share for share in shares]
    if kind != "failures" or arm.scheme._has_ties:
        chances = jnp.stack([*shares, jnp.full(count.shape, hidden)], -1)
        return jax.random.multinomial(key, count, chances, dtype=float).T[:-1]
    u, ends = uniforms(key, len(count)), [sum(shares[:place], 0.0) for place in range(len(shares))]
    ends.append(1 - hidden)
    return jnp.stack([count * ((u > low) & (u <= high)) for low, high in itertools.pairwise(ends)])


def trial_behind(data: tuple[Group, ...], family: Family) -> Trial:
    """The test that a bootstrap runs again: each level's own scheme, or else each unit's own censoring."""
    if is_traced(data):
        raise InputError("under jit or vmap a bootstrap cannot read the design from the rows; use a study")
    n = check_repeatable(sum(group.sample.n for group in data))
    named = tuple(sorted({kind for group in data for kind in group.causes}))
    timed = any(group.sample.failures is not None for group in data)
    arms = [arm for index, group in enumerate(data) for arm in _arms(index, group, named, timed, family)]
    return Trial(n, "the test behind the data", tuple(arms), share_masked(data))


def share_masked(data: tuple[Group, ...]) -> Any:
    """The share of the failures whose cause is hidden, or None if none is."""
    named = {kind for group in data for kind in group.causes}
    failed = sum(rows.units for group in data for kind, rows in group.sample.kinds.items() if kind in named)
    known = sum(counts.sum() for group in data for counts in group.causes.values())
    return 1 - known / failed if known < failed else None


def _arms(index: int, group: Group, named: tuple[str, ...], timed: bool, family: Family) -> list[Arm]:
    counts = np.asarray(group.counts)
    columns = np.asarray(group.joined(group.covariates)) if group.covariates else np.zeros((0, len(counts)))
    levels, which = np.unique(columns, axis=1, return_inverse=True) if len(columns) else (columns, 0 * counts)
    which = which.ravel().astype(int)
    if len(columns) and (levels.shape[1] > _MOST_ARMS or np.bincount(which, counts).min() < _FEWEST_UNITS):
        parts = [(group, None)]
    else:
        parts = [(group.where(which == level), tuple(levels[:, level])) for level in range(which.max() + 1)]  # type: ignore[misc]
    arms = []
    for part, covariates in parts:
        # A level at which nothing failed would pass for an inspection, though its failures would be timed.
        if covariates is None or (timed and set(part.sample.kinds) == {"right"}):
            scheme, units = unit_by_unit(part.sample), np.asarray(part.counts).astype(int)
            covariates = covariates or tuple(
                np.repeat(part.joined(part.covariates), units, 1) if len(columns) else ()
            )
        else:
            scheme = design_of(part.sample, family.form.endless)
        if family.censoring is not None:
            scheme = complete(scheme.n)
        arms.append(Arm(index, named, scheme, covariates, None if is_parametric(scheme) else part))
    return arms
