"""Exact figures for grouped schemes: a sum over every table of counts, in place of a simulation."""

from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Sample
from jaxlife.families.family import Family
from jaxlife.inference.plan import Plan
from jaxlife.schemes import Grouped
from jaxlife.schemes.inspection import MAX_TABLE_ENTRIES


def check_enumerable(schemes: Iterable[Any], plan: Plan) -> None:
    """Refuse a study whose figures could not be sums over tables."""
    grouped = [scheme for scheme in schemes if isinstance(scheme, Grouped)]
    if not grouped:
        raise InputError("enumerate is for grouped schemes, and the study has none; remove it")
    for scheme in grouped:
        most = MAX_TABLE_ENTRIES // (len(scheme.edges) + 1)
        if scheme.table_count > most:
            raise InputError(
                f"{scheme.label:.80} has more than the {most:,} tables that can be listed; remove enumerate"
            )
    if random := [*plan.random, *(target for target in plan.targets if target.is_random)]:
        raise InputError(
            f"{random[0]} is random, so a sum over tables would not be exact; remove it or remove enumerate"
        )


def list_tables(scheme: Any, family: Family, truth: Params) -> tuple[Sample, np.ndarray]:
    """Every table as a batch of samples on the host, and the probability of each."""
    return jax.tree.map(np.asarray, scheme.tables(family, truth))


def take(samples: Any, indices: Any) -> Any:
    """Members of a batch on the host. An index past the end repeats the last."""
    return jax.tree.map(lambda leaf: np.take(leaf, indices, axis=0, mode="clip"), samples)
