"""One kernel for several sample sizes. In a short study the empty rows cost less than the compiling saved."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from jaxlife.core.ranges import Params
from jaxlife.core.sample import Sample, padded_to
from jaxlife.families.family import Family
from jaxlife.models.one_sample import OneSample
from jaxlife.numerics.compiler.programs import signature
from jaxlife.numerics.records import static
from jaxlife.schemes import Scheme
from jaxlife.study.design import Condition, Design

MAX_REPLICATIONS = 10_000
_MAX_ROWS = 256
_MAX_MEMBERS = 12


class _Pool(Scheme):
    """The `chosen` one of several schemes, with its samples padded to the `rows` of the largest."""

    members: tuple[Scheme, ...]
    chosen: Any
    rows: tuple[tuple[str, int], ...] = static()

    def _check_end(self, family: Family) -> None:
        """Each member checks itself."""

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        draw = lambda member: padded_to(member.draw(key, family, params), dict(self.rows))
        return lax.switch(self.chosen, [partial(draw, member) for member in self.members])


def pooled(design: Design) -> Design:
    """The same study on fewer kernels, if it is short. Its samples are unchanged."""
    # A sampler runs for longer than it compiles, and would magnify a change in rounding.
    plan, of_rows = design.conditions[0].inputs.plan, isinstance(design.source, OneSample)
    if design.replications > MAX_REPLICATIONS or plan.random or not (plan.takes_empty_rows and of_rows):
        return design
    alike: dict[Hashable, dict[Hashable, list[Condition]]] = {}
    for condition in design.conditions:
        if not condition.enumerated and condition.shape.size <= _MAX_ROWS:
            kinds = tuple(
                (kind, rows.entry is None, rows.cutoff is None)
                for kind, rows in condition.shape.kinds.items()
            )
            alike.setdefault(kinds, {}).setdefault(signature(condition.inputs.scheme), []).append(condition)
    conditions = list(design.conditions)
    for by_scheme in alike.values():
        groups = sorted(by_scheme.values(), key=lambda group: group[0].shape.size)
        for start in range(0, len(groups) - 1, _MAX_MEMBERS):
            for condition in _on_one_kernel(groups[start : start + _MAX_MEMBERS]):
                conditions[condition.index] = condition
    return replace(design, conditions=conditions)


def _on_one_kernel(groups: list[list[Condition]]) -> list[Condition]:
    """Each group holds conditions whose schemes differ at most in their numbers."""
    shapes = [group[0].shape for group in groups]
    rows = {kind: max(shape.kinds[kind].time.shape[-1] for shape in shapes) for kind in shapes[0].kinds}
    filled = padded_to(jax.tree.map(lambda leaf: np.ones(leaf.shape), shapes[0]), rows)
    shape = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), filled)
    members: list[Any] = [group[0].inputs.scheme for group in groups]
    conditions = []
    for place, group in enumerate(groups):
        for condition in group:
            own: Any = (*members[:place], condition.inputs.scheme, *members[place + 1 :])
            pool = _Pool(0, own, np.int32(place), tuple(rows.items()))
            conditions.append(replace(condition, inputs=condition.inputs._replace(scheme=pool), shape=shape))
    return conditions
