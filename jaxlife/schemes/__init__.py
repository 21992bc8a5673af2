"""Censoring schemes: how a life test is run, and what it records."""

from collections.abc import Callable

from jaxlife.core.errors import InputError
from jaxlife.core.spelling import parse
from jaxlife.schemes.inspection import Grouped as Grouped
from jaxlife.schemes.inspection import grouped
from jaxlife.schemes.own import custom
from jaxlife.schemes.removal import (
    adaptive_progressive,
    first_failure,
    generalized_progressive_hybrid,
    progressive,
    progressive_hybrid,
)
from jaxlife.schemes.scheme import Scheme
from jaxlife.schemes.stopping import doubly_type2, hybrid1, hybrid2, type2, unified_hybrid
from jaxlife.schemes.unordered import complete, random_censoring, type1

__all__ = [
    "Scheme",
    "adaptive_progressive",
    "complete",
    "custom",
    "doubly_type2",
    "first_failure",
    "generalized_progressive_hybrid",
    "grouped",
    "hybrid1",
    "hybrid2",
    "progressive",
    "progressive_hybrid",
    "random_censoring",
    "type1",
    "type2",
    "unified_hybrid",
]

_MAKERS: list[Callable[..., Scheme]] = [
    complete,
    type1,
    type2,
    progressive,
    grouped,
    hybrid1,
    hybrid2,
    unified_hybrid,
    doubly_type2,
    random_censoring,
    progressive_hybrid,
    generalized_progressive_hybrid,
    adaptive_progressive,
    first_failure,
]
BUILT_IN = {maker.__name__: maker for maker in _MAKERS}


def as_scheme(scheme: str | Scheme) -> Scheme:
    """A scheme, given as itself or as it is written in a study file."""
    if isinstance(scheme, Scheme):
        return scheme
    if not isinstance(scheme, str):
        raise InputError(
            f'{scheme!r:.80} is not a scheme; give one of jl.schemes, or text such as "type2(25, 20)"'
        )
    return parse(scheme, "scheme", BUILT_IN)


def __dir__() -> list[str]:
    return __all__
