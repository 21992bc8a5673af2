"""A family with its priors and its known parameters."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.coordinates import LogPrior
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
    """A family with the values of its known parameters, and a prior on the others.

    Args:
        family: A `Family`, its name or expression as text, or a `custom_model`.
        prior: A dict of independent priors by parameter, each as `jl.priors` describes. A parameter that is
            left out gets `log_uniform` if it is simply positive, and otherwise `flat`. It may instead be one
            `jax.numpy` function from the dict of parameters to their joint log density. Classical methods
            ignore it.
        fixed: The value of each known parameter, by name.

    Attributes:
        family: The family, or the `custom_model`.
        free: The names of the parameters to estimate, in the family's order.
        prior: The prior of each free parameter.
        fixed: The value of each known parameter.

    Raises:
        InputError: If the family, a parameter or a prior is unknown, a fixed value is out of its range, a
            parameter is both fixed and given a prior, every parameter is fixed, or a prior allows no value in
            its parameter's range.

    Examples:
        >>> jl.Model("weibull", prior={"scale": "gamma(2, 0.1)"}, fixed={"shape": 1.5})
        Model(weibull, shape = 1.5, scale ~ gamma(2, 0.1))
        >>> jl.Model("weibull", prior=lambda p: -p["shape"] - p["scale"] / p["shape"] - jnp.log(p["shape"]))
        Model(weibull, joint prior)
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
        r"""The log-likelihood of a sample, with no combinatorial constant.

        A failure at $t$ adds $\ln f(t)$. A right-censored unit adds $\ln S(t)$, a left-censored one
        $\ln F(t)$, and one that failed between $a$ and $b$ adds $\ln(F(b) - F(a))$. A unit that entered at
        $e$ also adds $-\ln S(e)$.

        Args:
            params: The value of each parameter, by name. The fixed ones may be left out.
            sample: A `Sample`, or the data of a `custom_model`.

        Returns:
            The value of $\ln L$.

        Raises:
            InputError: If a parameter is missing or unknown.

        Examples:
            >>> sample = jl.Sample.exact([1.0, 3.0])
            >>> print(f"{jl.Model('exponential').log_likelihood({'rate': 1.0}, sample):.4f}")
            -4.0000
        """
        sample = sample if isinstance(sample, Sample) else self.source.checked_data(sample)
        return evaluate(bind(self, sample, "tight"), self.source.checked({**self.fixed, **params}))

    @public
    def log_prior(self, params: Params) -> Array:
        """The log density of the prior, up to a constant.

        Args:
            params: The value of each parameter, by name. The fixed ones may be left out.

        Returns:
            The log density, which is minus infinity outside the prior's support.

        Raises:
            InputError: If a parameter is missing or unknown.

        Examples:
            >>> print(f"{jl.Model('exponential', {'rate': 'exponential(2)'}).log_prior({'rate': 1.5}):.4f}")
            -3.0000
        """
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
