"""Censoring schemes: how a life test is run, and what it records.

A scheme draws a `Sample` from any family. Given to `jl.fit` with the failure times of a test, it adds the
units that were censored. Data that list those units need no scheme, unless a bootstrap is to repeat their
test. Throughout, $X_{(i)}$ is the time of the $i$th failure, and the units that still work when a test stops
are right-censored then. A scheme has at most 10,000,000 units.

**As text.** A scheme is written in the same way in Python, on the command line and in a study file:
`"type2(25, 20)"` stands for `jl.schemes.type2(25, 20)`. In text, `0*9` in a list stands for nine zeros, as in
the papers: `"progressive([5, 0*9])"`. In Python, where `0*9` is 0, write `[5] + [0] * 9`, which text takes
too.

**Stop rules.** `life_test` joins any plan of removals to any rule. A rule is a time, `failure(k)`, or the
`earlier` or the `later` of two rules, so rules nest. The named hybrid schemes are such tests.

**How samples are drawn.** The cumulative hazard of a lifetime is a unit exponential. So with $m$ units at
risk, it rises by a unit exponential over $m$ before the next failure. Sums of these spacings give the ordered
failure times with no sort. The tests compare every scheme with a life test that is acted out unit by unit.

**Literature.** The rules given here are the definitions that jaxlife uses. For the hybrid, unified hybrid,
progressive hybrid and adaptive schemes, see the review "Hybrid censoring: models, inferential results and
applications" (Zbl 1365.62364). For the hybrid and generalized progressive hybrid schemes, see Balakrishnan,
Cramer and Kundu (2023), *Hybrid Censoring Know-How: Designs and Implementations*. These works, and those that
the entries name, are cited at second hand, from abstracts and from the descriptions of the R packages
AdaptHyCensor, CompRiskRel and bccp.
"""

from collections.abc import Callable

from jaxlife.core.errors import InputError
from jaxlife.core.spelling import parse
from jaxlife.schemes.inspection import Grouped as Grouped
from jaxlife.schemes.inspection import grouped, progressive_interval
from jaxlife.schemes.joint_tests import joint
from jaxlife.schemes.life_tests import life_test
from jaxlife.schemes.own import custom
from jaxlife.schemes.records import lower_records, upper_records
from jaxlife.schemes.removal import (
    adaptive_progressive,
    first_failure,
    general_progressive,
    generalized_progressive_hybrid,
    improved_adaptive_progressive,
    progressive,
    progressive_hybrid,
)
from jaxlife.schemes.rules import earlier, failure, later
from jaxlife.schemes.scheme import Scheme
from jaxlife.schemes.stopping import doubly_type2, hybrid1, hybrid2, type2, unified_hybrid
from jaxlife.schemes.unordered import complete, random_censoring, type1
from jaxlife.schemes.withdrawals import binomial

__all__ = [
    "Scheme",
    "adaptive_progressive",
    "binomial",
    "complete",
    "custom",
    "doubly_type2",
    "earlier",
    "failure",
    "first_failure",
    "general_progressive",
    "generalized_progressive_hybrid",
    "grouped",
    "hybrid1",
    "hybrid2",
    "improved_adaptive_progressive",
    "joint",
    "later",
    "life_test",
    "lower_records",
    "progressive",
    "progressive_hybrid",
    "progressive_interval",
    "random_censoring",
    "type1",
    "type2",
    "unified_hybrid",
    "upper_records",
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
    improved_adaptive_progressive,
    first_failure,
    general_progressive,
    progressive_interval,
    life_test,
    joint,
    upper_records,
    lower_records,
]
BUILT_IN = {maker.__name__: maker for maker in _MAKERS}
# What may stand among a scheme's arguments.
_PARTS: list[Callable[..., object]] = [failure, earlier, later, binomial]
PARTS = {maker.__name__: maker for maker in _PARTS}


def as_scheme(scheme: str | Scheme) -> Scheme:
    """A scheme, given as itself or as it is written in a study file."""
    if isinstance(scheme, Scheme):
        return scheme
    if not isinstance(scheme, str):
        raise InputError(
            f'{scheme!r:.80} is not a scheme; give one of jl.schemes, or text such as "type2(25, 20)"'
        )
    if not isinstance(found := parse(scheme, "scheme", BUILT_IN | PARTS), Scheme):
        raise InputError(f"{found!r:.80} is only a part of a scheme; write life_test(removed, stop=RULE)")
    return found


def __dir__() -> list[str]:
    return __all__
