"""Lifetime distributions, and the ways to make more."""

from collections.abc import Callable

from jaxlife.families.bounded import kumaraswamy, pareto
from jaxlife.families.censoring import censored_by, koziol_green
from jaxlife.families.clocks import inverse, step_stress, threshold, unit
from jaxlife.families.combinators import exponentiate, exponentiate_survival, reparametrize
from jaxlife.families.custom import from_cdf, from_log_sf
from jaxlife.families.extreme_value import (
    exponential,
    exponentiated_frechet,
    exponentiated_weibull,
    frechet,
    generalized_exponential,
    rayleigh,
    weibull,
)
from jaxlife.families.family import WHOLE_LINE, Family, made_by
from jaxlife.families.gamma_like import (
    exponentiated_gamma,
    gamma,
    generalized_gamma,
    generalized_gamma_type,
    lindley,
)
from jaxlife.families.generators import alpha_power, cure, exponentiated, marshall_olkin, transmuted
from jaxlife.families.gompertz_like import chen, gompertz
from jaxlife.families.logistic import burr12, loglogistic, lomax
from jaxlife.families.mixtures import mixture
from jaxlife.families.normal_like import birnbaum_saunders, inverse_gaussian, lognormal

__all__ = [
    "alpha_power",
    "birnbaum_saunders",
    "burr12",
    "censored_by",
    "chen",
    "cure",
    "exponential",
    "exponentiate",
    "exponentiate_survival",
    "exponentiated",
    "exponentiated_frechet",
    "exponentiated_gamma",
    "exponentiated_weibull",
    "frechet",
    "from_cdf",
    "from_log_sf",
    "gamma",
    "generalized_exponential",
    "generalized_gamma",
    "generalized_gamma_type",
    "gompertz",
    "inverse",
    "inverse_gaussian",
    "koziol_green",
    "kumaraswamy",
    "lindley",
    "loglogistic",
    "lognormal",
    "lomax",
    "marshall_olkin",
    "mixture",
    "pareto",
    "rayleigh",
    "reparametrize",
    "step_stress",
    "threshold",
    "transmuted",
    "unit",
    "weibull",
]

NAMED = {name: family for name in __all__ if isinstance(family := globals()[name], Family)}
# Those that suit any lifetimes, which `compare` ranks by default.
BUILT_IN = {name: family for name, family in NAMED.items() if family.support == WHOLE_LINE}
_MAKERS: list[Callable[..., Family]] = [
    exponentiated,
    inverse,
    unit,
    marshall_olkin,
    transmuted,
    alpha_power,
    threshold,
    cure,
    mixture,
    step_stress,
    koziol_green,
    censored_by,
]
COMBINATORS = {maker.__name__: maker for maker in _MAKERS}


def _built_in(name: str, searched: bool) -> Family:
    family = NAMED[name]
    return family.restatement.base if searched and family.restatement else family


for _name, _family in NAMED.items():
    made_by(_family, _built_in, _name, False)
    if _family.restatement is not None:
        made_by(_family.restatement.base, _built_in, _name, True)


def __dir__() -> list[str]:
    return __all__
