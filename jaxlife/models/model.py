"""A family with its priors and its known parameters."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.coordinates import LogPrior, Steps
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.model import BaseModel, Source, bind, in_support
from jaxlife.core.pointwise import of_parameters
from jaxlife.core.ranges import POSITIVE, Params
from jaxlife.core.sample import Sample
from jaxlife.families.family import Family
from jaxlife.models.expressions import parse_family
from jaxlife.models.one_sample import OneSample
from jaxlife.numerics.arrays import is_traced, xp
from jaxlife.numerics.compiler.programs import evaluate
from jaxlife.priors import BUILT_IN, as_prior, flat, log_uniform
from jaxlife.schemes.scheme import Scheme


def as_family(family: Family | str) -> Family:
    """A family, or the one that a name or an expression spells."""
    found = parse_family(family) if isinstance(family, str) else family
    if not isinstance(found, Family):
        raise InputError(f"{family!r:.80} is not a family; give one of jl.families, or its name")
    return found


def as_source(family: Family | Source | str) -> Source:
    """The source of data that a family, its spelling or a `custom_model` stands for."""
    found = parse_family(family) if isinstance(family, str) else family
    return found if isinstance(found, Source) else OneSample(as_family(found))


class Model(BaseModel):
    """A family or a `custom_model`, the values of its known parameters, and a prior on the rest.

    `prior` maps names to independent priors; a parameter left out gets `log_uniform`, or `flat` unless it is
    simply positive. It may instead be one function from the dict of parameters to their joint log density.

    >>> jl.Model(jl.families.weibull, prior={"scale": jl.priors.gamma(2, 0.1)}, fixed={"shape": 1.5})
    Model(weibull, shape = 1.5, scale ~ gamma(2, 0.1))
    """

    def __init__(
        self,
        family: Family | Source | str,
        prior: Mapping[str, Any] | Callable[[Params], Array] | None = None,
        fixed: Params | None = None,
    ) -> None:
        family = as_source(family)
        ranges = family.ranges
        for_one = hasattr(prior, "log_prob") or any(prior is maker for maker in BUILT_IN.values())
        joint = prior if callable(prior) and not for_one else None
        given = {} if prior is None or joint else prior
        if not isinstance(given, Mapping) or not isinstance(fixed or {}, Mapping):
            raise InputError(
                f'prior and fixed are dicts by parameter, as in {{"{family.parameters[0]}": ...}}'
            )
        fixed = dict(fixed or {})
        for name in (*given, *fixed):
            if name not in family.parameters:
                raise unknown(f"{family.name} parameter", name, family.parameters)
            if name in given and name in fixed:
                raise InputError(f"{name} is both fixed and given a prior; drop one of the two")
        if len(fixed) == len(family.parameters):
            raise InputError(f"every parameter of {family.name} is fixed; leave at least one free")
        for name, value in fixed.items():
            fixed[name] = ranges[name].checked(family.name, name, value)
        priors = {
            name: as_prior(given[name])
            if name in given
            else flat()
            if joint or ranges[name] != POSITIVE
            else log_uniform()
            for name in family.parameters
            if name not in fixed
        }
        for name, one in priors.items():
            low, high = ranges[name].floor, ranges[name].ceiling
            ends = (
                (0.0 if one.positive else -np.inf) if one.low is None else one.low,
                np.inf if one.high is None else one.high,
            )
            if not is_traced(ends) and (ends[1] <= low or ends[0] >= high):
                such = "positive" if ranges[name] == POSITIVE else "such"
                raise InputError(f"{name} is {ranges[name]}, and its prior {one} allows no {such} value")
        joint = of_parameters("the prior", joint, family) if joint else None
        vars(self).update(source=family, prior=priors, fixed=fixed, joint_prior=joint)

    @property
    def family(self) -> Any:
        """The family, or the `custom_model`."""
        return self.source.family if isinstance(self.source, OneSample) else self.source

    @public
    def log_likelihood(self, params: Params, sample: Any) -> Array:
        """ln L at `params`, which may leave out the fixed ones. There is no combinatorial constant."""
        sample = sample if isinstance(sample, Sample) else self.source.checked_data(sample)
        return evaluate(bind(self, sample, "tight"), self.source.checked({**self.fixed, **params}))

    @public
    def log_prior(self, params: Params) -> Array:
        """The log prior density up to a constant; −inf outside its support."""
        params = self.source.checked({**self.fixed, **params})
        return xp.where(in_support(self, params), evaluate(LogPrior(self), params), -np.inf)

    def __repr__(self) -> str:
        parts = [
            f"{name} = {spell_number(self.fixed[name])}"
            if name in self.fixed
            else f"{name} ~ {self.prior[name]}"
            for name in self.family.parameters
            if name in self.fixed or not self.joint_prior
        ]
        return f"Model({', '.join([self.family.name, *parts, *['joint prior'] * bool(self.joint_prior)])})"


def spell_number(value: Any) -> str:
    return "..." if is_traced(value) or np.ndim(value) else f"{float(value):g}"


@public
def expected_information(model: Model, params: Params, design: Scheme | Sample) -> Array:
    """I = n·E[s·sᵀ], where s is the score of one unit; rows and columns are in the order of `model.free`.

    The `design` is a `complete`, `type2`, `progressive`, `first_failure` or `grouped` scheme, or a sample of
    such a kind. Under censoring I = Σ E[∇ln h·∇ln hᵀ] over the failures, where h is the hazard. For grouped
    data I = n·Σ ∇p·∇pᵀ / p over the cells. A sample shows only the cells that hold units, so each gap between
    its rows counts as one empty cell; give the scheme if the test had more.

    >>> model = jl.Model(jl.families.exponential)
    >>> print(f"{jl.expected_information(model, {'rate': 2.0}, jl.schemes.complete(10))[0, 0]:.6f}")
    2.500000
    """
    source, params = model.source, model.source.checked({**model.fixed, **params})
    if isinstance(design, Scheme):
        scheme, sample = design, source.shape(design)
    elif isinstance(design, Sample):
        scheme, sample = None, design
    else:
        raise InputError("expected_information needs a scheme or a sample, such as jl.schemes.complete(25)")
    units = xp.array(Steps.natural(model, params).units)
    scaled = source.information(sample, scheme)(model.free, params, design.n)
    return scaled / units / units[:, None]
