"""Families whose cdf is a function of another family's cdf, F₀."""

from jaxlife.families.building import beside, built
from jaxlife.families.combinators import exponentiate
from jaxlife.families.family import Family


def exponentiated(base: Family) -> Family:
    """F = F₀^power. If `base` has a `power` of its own, that one is called `base.power`.

    >>> jl.families.exponentiated(jl.families.lomax).parameters
    ('power', 'base.power', 'scale')
    """
    return built(exponentiate, (beside(base, "power"),), f"exponentiated({base.name})")
