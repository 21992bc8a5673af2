"""A family with its priors and its known parameters."""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife import families
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.pointwise import Pointwise, in_order
from jaxlife.core.sample import Sample
from jaxlife.core.spelling import number, traced
from jaxlife.families.family import Family, Params
from jaxlife.models.sample_likelihood import Likelihood
from jaxlife.numerics.control import is_traced
from jaxlife.numerics.records import Record, static
from jaxlife.priors import BUILT_IN, Prior, as_prior, flat, log_uniform


def as_family(family: Family | str) -> Family:
    """A family, or the built-in one of that name."""
    if isinstance(family, Family):
        return family
    if not isinstance(family, str):
        raise InputError(f"{family!r:.80} is not a family; give one of jl.families, or its name")
    if family not in families.BUILT_IN:
        raise unknown("family", family, families.BUILT_IN)
    return families.BUILT_IN[family]


def check_function(part: str, function: Callable[[Params], Any], family: Family) -> None:
    """Refuse a user's function of the parameters unless JAX can trace it and it gives one number."""
    try:
        traced(part, Pointwise(part, function), dict.fromkeys(family.parameters, 1.0))
    except KeyError as error:
        raise InputError(
            f"{part}: {unknown(f'{family.name} parameter', str(*error.args), family.parameters)}"
        ) from error


class Model(Record):
    """A family, the values of its known parameters, and a prior on the rest.

    `prior` maps names to independent priors; a parameter left out gets `log_uniform`, or `flat` if it is
    real. It may instead be one function from the dict of parameters to their joint log density.

    >>> jl.Model(jl.families.weibull, prior={"scale": jl.priors.gamma(2, 0.1)}, fixed={"shape": 1.5})
    Model(weibull, shape = 1.5, scale ~ gamma(2, 0.1))
    """

    family: Family = static()
    prior: dict[str, Prior]
    fixed: dict[str, Any]
    joint_prior: Callable[[Params], Array] | None = static()

    def __init__(
        self,
        family: Family | str,
        prior: Mapping[str, Any] | Callable[[Params], Array] | None = None,
        fixed: Params | None = None,
    ) -> None:
        family = as_family(family)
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
            fixed[name] = number(family.name, name, value, "finite" if name in family.real else "positive")
        priors = {
            name: as_prior(given[name])
            if name in given
            else flat()
            if joint or name in family.real
            else log_uniform()
            for name in family.parameters
            if name not in fixed
        }
        for name, one in priors.items():
            if name not in family.real and one.high is not None and not is_traced(one.high) and one.high <= 0:
                raise InputError(f"{name} is positive, and its prior {one} allows no positive value")
        vars(self).update(family=family, prior=priors, fixed=fixed, joint_prior=joint)
        if joint or any(map(callable, given.values())):
            check_function("the prior", lambda params: log_prior_kernel(self, params), family)

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters to estimate, in the family's order."""
        return tuple(name for name in self.family.parameters if name not in self.fixed)

    def log_likelihood(self, params: Params, sample: Sample) -> Array:
        """ln L at `params`, which may leave out the fixed ones. There is no combinatorial constant."""
        return Likelihood.of(self.family, sample)(self.family.checked({**self.fixed, **params}))

    def log_prior(self, params: Params) -> Array:
        """The log prior density up to a constant; −inf outside its support."""
        params = self.family.checked({**self.fixed, **params})
        return jnp.where(in_support(self, params), log_prior_kernel(self, params), -jnp.inf)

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
    return "..." if is_traced(value) or jnp.ndim(value) else f"{float(value):g}"


def without_prior(model: Model) -> Model:
    """`model` as classical methods see it, so that models which differ only in prior share compiled code."""
    return model.replace(prior={}, joint_prior=None)


def log_prior_kernel(model: Model, params: Params) -> Array:
    """The log prior density up to a constant, with no regard to the support."""
    if model.joint_prior is not None:
        return Pointwise("the prior", model.joint_prior)(in_order(params, model.family.parameters))
    return sum(prior.log_kernel(params[name]) for name, prior in model.prior.items())  # type: ignore[return-value]


def support(model: Model, name: str) -> tuple[Any, Any]:
    """The ends of a parameter's range under its prior; None at an open end, and at 0 for a positive one."""
    prior = model.prior[name]
    if name in model.family.real:
        return 0.0 if prior.low is None and prior.positive else prior.low, prior.high
    return None if prior.low is None else jnp.maximum(prior.low, 0.0), prior.high


def in_support(model: Model, params: Params) -> Array:
    """Whether every free parameter lies strictly inside the range of its prior."""
    inside = jnp.ones((), bool)
    for name in model.free:
        low, high = support(model, name)
        low = (-jnp.inf if name in model.family.real else 0.0) if low is None else low
        inside &= (params[name] > low) & (params[name] < (jnp.inf if high is None else high))
    return inside
