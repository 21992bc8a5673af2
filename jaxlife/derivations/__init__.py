"""Hand-derived formulas, checked against automatic differentiation and exact integration.

`check` tries a formula in many random cases, and returns a `Verdict`. `lindley_terms` gives the ingredients
of Lindley's approximation on one data set, to compare by eye.
"""

from jaxlife.derivations.checker import check
from jaxlife.derivations.ingredients import LindleyTerms, lindley_terms
from jaxlife.derivations.verdict import Verdict

__all__ = ["LindleyTerms", "Verdict", "check", "lindley_terms"]


def __dir__() -> list[str]:
    return __all__
