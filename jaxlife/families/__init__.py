"""Lifetime distributions, and the ways to make more.

A family is a parametric distribution on the positive times, and its parameters are a dict. Throughout, $F$ is
the cdf, $S = 1 - F$ the survival function, $f$ the density and $h = f / S$ the hazard. Except in a
scheme's `draw`, a family's name as text will do: `"weibull"` stands for `jl.families.weibull`.

**Built-in families.** All but `kumaraswamy` and `pareto` live on all the positive times, and `jl.compare`
ranks those twenty by default. Each of the twenty has a scale or a rate, so a fit follows the unit of time.
None has a location, so pass `floc=0` to SciPy's `fit` to get the same estimates. The tests compare each
family's four log curves with mpmath to a relative error of 1e-10, down to a probability of 1e-300 in both
tails. They compare three derivatives in every parameter to 1e-8, and check that no value is NaN for
parameters from $e^{-300}$ to $e^{300}$. The R calls that the entries give are not run by the tests.

**Gamma factors.** A parameter is a gamma factor if it enters the likelihood of a complete sample as the
kernel of a gamma density. Given the other parameters, it has a closed-form maximum and a conjugate prior.

**Expressions.** The functions `exponentiated`, `inverse`, `unit`, `marshall_olkin`, `transmuted`,
`alpha_power`, `threshold`, `cure`, `mixture`, `step_stress`, `koziol_green` and `censored_by` build a family
from others. Text such as `"cure(exponentiated(weibull))"` goes wherever a family's name does. Expressions
nest, take a family of your own as a part, and are parsed and never evaluated. $F_0$ and $S_0$ are the curves
of the base. Where a new parameter needs the name of an old one, the old one gets the prefix `base.`, as in
`base.power`. If parameters trade off exactly, as the two powers of `exponentiated(generalized_exponential)`
do, a fit has the status `boundary` and a warning that names them. One more expression exists only as text:
`"competing(wear=weibull, shock=exponential)"` is the first of independent causes, with the parameters
`wear.shape` and so on.

**Your own family.** `from_log_sf` and `from_cdf` make one from a single formula, and `reparametrize` restates
one in other parameters. The command line and a study file name it as `laws.py:NAME` or `laws:NAME`, where
NAME is a variable of that file or module. Naming it so runs the module, with your permissions.
"""

from collections.abc import Callable

from jaxlife.families.bounded import kumaraswamy, pareto
from jaxlife.families.censoring import censored_by, koziol_green
from jaxlife.families.clocks import inverse, step_stress, threshold, unit
from jaxlife.families.combinators import exponentiate, exponentiate_survival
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
from jaxlife.families.restating import reparametrize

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
