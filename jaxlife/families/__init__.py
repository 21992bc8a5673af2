"""Lifetime distributions, and the ways to make more."""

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
from jaxlife.families.family import Family, made_by
from jaxlife.families.gamma_like import (
    exponentiated_gamma,
    gamma,
    generalized_gamma,
    generalized_gamma_type,
    lindley,
)
from jaxlife.families.generators import exponentiated
from jaxlife.families.gompertz_like import chen, gompertz
from jaxlife.families.logistic import burr12, loglogistic, lomax
from jaxlife.families.normal_like import birnbaum_saunders, inverse_gaussian, lognormal

__all__ = [
    "birnbaum_saunders",
    "burr12",
    "chen",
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
    "inverse_gaussian",
    "lindley",
    "loglogistic",
    "lognormal",
    "lomax",
    "rayleigh",
    "reparametrize",
    "weibull",
]

BUILT_IN = {name: family for name in __all__ if isinstance(family := globals()[name], Family)}
COMBINATORS = {maker.__name__: maker for maker in (exponentiated,)}


def _built_in(name: str, searched: bool) -> Family:
    family = BUILT_IN[name]
    return family.restatement.base if searched and family.restatement else family


for _name, _family in BUILT_IN.items():
    made_by(_family, _built_in, _name, False)
    if _family.restatement is not None:
        made_by(_family.restatement.base, _built_in, _name, True)


def __dir__() -> list[str]:
    return __all__
