"""The seam between models and methods: all that a method may know of how the data arose."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Form
from jaxlife.core.pointwise import Own
from jaxlife.core.ranges import Parametric, Params, Range
from jaxlife.numerics.arrays import tracing, xp
from jaxlife.numerics.records import Record, static


class Factor(NamedTuple):
    """A parameter x (or its reciprocal, if `inverse`) in which ln L is A·ln x − x·E + R."""

    parameter: str
    inverse: bool


class Restated(NamedTuple):
    """The same model in parameters that suit a search, with the maps to them and back."""

    source: "Source"
    to_base: Callable[[Params], Params]
    from_base: Callable[[Params], Params]


# Little extra work; a shape that more data share; or the most shared shape, even if it hides a `Factor`.
Padding = Literal["tight", "wide", "widest"]


class Source(Parametric):
    """How data arise. The data are any pytree of arrays, and a scheme is whatever `draw` takes.

    What a source cannot give, it refuses with an `InputError` that names the way out.
    """

    @property
    def is_costly(self) -> bool:
        """Whether the widest padding would add much to the time of compiling."""
        return False

    def checked_data(self, data: Any) -> Any:
        """One data set as the likelihood takes it."""
        raise NotImplementedError

    def bind(self, data: Any) -> "Likelihood":
        raise NotImplementedError

    def draw(self, key: Array, scheme: Any, params: Params) -> Any:
        raise NotImplementedError

    def shape(self, scheme: Any) -> Any:
        """The shapes of what `draw` gives."""
        raise NotImplementedError

    def repeat(self, data: Any, scheme: Any) -> Any:
        """The scheme by which a bootstrap draws such data again: the one given, or else the one they show."""
        raise NotImplementedError

    def units(self, data: Any) -> Any:
        """The n of BIC."""
        raise NotImplementedError

    def padded(self, data: Any, padding: Padding) -> Any:
        """The same data in a shape that many data sets share."""
        return data

    def restated(self, fixed: Iterable[str]) -> Restated | None:
        return None

    @property
    def has_order(self) -> bool:
        """Whether some parameters can change places and give the same likelihood, as in a mixture."""
        return False

    def ordered(self, params: Params) -> Params:
        """Of such sets of parameters, the one that is reported."""
        return params

    def lifetime(self, wanted_by: str) -> Form:
        raise self._lacks(
            "lifetime distribution", wanted_by, "give the target as a function of the parameters"
        )

    def censored(self, data: Any, wanted_by: str) -> tuple[Array, Array] | None:
        """The times and counts of the right-censored rows that follow `lifetime`, if it has such rows."""
        raise InputError(f"{wanted_by} does not apply to the model {self.name}; use future(k, m)")

    def group(self, level: str, params: Params) -> tuple[Form, Params]:
        """The lifetime distribution of one group: its family's formulas, and their parameters."""
        raise InputError("stress_strength compares two groups; give --by COLUMN (by= in Python or a study)")

    @property
    def has_threshold(self) -> bool:
        """Whether a parameter says when a group's lifetimes start."""
        return False

    def check_spacings(self) -> None:
        """Refuse the product of spacings, if the data have none."""
        raise self._lacks("lifetime distribution", "spacings", "use mle")

    def spaced(self, data: Any) -> Any:
        """The data whose likelihood is the product of spacings."""
        self.check_spacings()

    def complete_samples(self, data: Any, wanted_by: str) -> list[tuple[Array, Array | None]]:
        """Each group's failure times and any counts, refused unless the data hold nothing else."""
        raise self._lacks("lifetime distribution", wanted_by, "use mle")

    def laws(self, params: Params) -> list[tuple[Form, Params]]:
        """The formulas and the parameters of each of those groups."""
        return [(self.lifetime("a distance"), params)]

    @property
    def is_endless(self) -> bool:
        """Whether a share of the units never fails."""
        return False

    def information(self, data: Any, scheme: Any) -> Callable[[tuple[str, ...], Params, Any], Array]:
        """The expected information in `Range.unit`s, given the free names, the parameters and n."""
        raise self._lacks("lifetime distribution", "the expected information", "use information=observed")

    def _lacks(self, what: str, wanted_by: str, way_out: str) -> InputError:
        return InputError(f"{wanted_by} needs a {what}, and the model {self.name} has none; {way_out}")


class Likelihood(Record):
    """ln L as a function of the parameters, which may be arrays that broadcast together.

    The rest is what a likelihood may declare, to help the methods.
    """

    source: Source = static()
    data: Any

    def __call__(self, params: Params) -> Array:
        raise NotImplementedError

    @property
    def size(self) -> int:
        """The terms in one evaluation."""
        raise NotImplementedError

    @property
    def is_slow(self) -> bool:
        """Whether some of those terms are long sums, as the incomplete gamma function is."""
        return False

    def magnitudes(self) -> tuple[Array, Array]:
        """A typical value in the data, and its typical logarithm, from which starts are searched for."""
        raise NotImplementedError

    def guess(self) -> Params | None:
        """Starting values, if `has_guess`."""
        return None

    @property
    def has_guess(self) -> bool:
        return False

    @property
    def attempts(self) -> int:
        """How many starts are worth trying, where several maxima are usual."""
        return 1

    def attempt(self, index: Any) -> Params:
        """One of those starts."""
        raise NotImplementedError

    def guess_within(self, spans: Sequence[tuple[Array, Array]]) -> Params:
        """A start as if the times of each group were clipped to its span, which blunts outliers."""
        raise NotImplementedError

    @property
    def may_be_spurious(self) -> bool:
        return False

    def is_spurious(self, params: Params) -> Array:
        """Whether a maximum there would only describe a chance cluster in the data."""
        raise NotImplementedError

    @property
    def reaches_limits(self) -> bool:
        """Whether an estimate may lie at one of the `limits`."""
        return True

    def edge_orders(self, params: Params) -> dict[str, Array]:
        """For a parameter with a limit: the k for which the density goes as distance^(k − 1) at its end."""
        return {}

    @property
    def limits(self) -> dict[str, tuple[Any, Any]]:
        """The low and high ends that the data put on parameters; None where they put none."""
        return {}

    @property
    def effects(self) -> dict[str, Array]:
        """How each regression coefficient moves the predictors, in orthonormal coordinates."""
        return {}

    def to_order(self, order: int) -> "Likelihood":
        """A likelihood with the same value and derivatives up to `order`, which may cost less to take."""
        return self

    @property
    def is_surveyed(self) -> bool:
        """Whether a search for further maxima could be worth its cost."""
        return True

    def irregularity(self, free: tuple[str, ...]) -> str | None:
        """Outside a trace: what in the data leaves no maximum, if that is known, in a sentence."""
        return None

    @property
    def factor(self) -> Factor | None:
        """The parameter in which the whole likelihood is a gamma kernel."""
        return None

    def gamma_kernel(self, params: Params) -> tuple[Any, Any, Any]:
        """A, E and R of the `factor`."""
        raise NotImplementedError

    @property
    def cheapest(self) -> str | None:
        """A parameter along which sums over the data are shared, at least in part."""
        return None

    @property
    def log_concave(self) -> tuple[str, ...]:
        """The positive parameters in whose logarithm ln L is concave."""
        return ()

    @property
    def is_near_normal(self) -> bool:
        """Whether its shape alone shows enough data for a posterior close to normal."""
        return False

    def runs_off(self) -> tuple[Any, Any]:
        """Whether it rises for ever as the lifetimes grow, and as they shrink, if no parameter is fixed."""
        return np.False_, np.False_

    def is_one_sided(self) -> Any:
        """Whether every unit is censored on the same side; a plain False if the data's shape rules it out."""
        return False

    def resolved(self, params: Params, value: Array) -> Array:
        """`value`, or NaN where cancelling terms leave nothing of ln L but rounding."""
        return value

    def is_consistent(self, params: Params) -> Array | None:
        """False where a user's formula has rounded to steps; None if that cannot happen."""
        return None

    def sketch(self) -> "Likelihood | None":
        """If it is costly, a cheap one of the same shape with nearly the same maxima, to search widely."""
        return None

    def thinned(self) -> "Likelihood":
        """A cheaper likelihood with nearly the same tails."""
        return self


class BaseModel(Record):
    """A source of data, the values of its known parameters, and a prior on the rest."""

    source: Source = static()
    prior: dict[str, Any]
    fixed: dict[str, Any]
    joint_prior: Callable[[Params], Array] | None = static()

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters to estimate, in the family's order."""
        return tuple(name for name in self.source.parameters if name not in self.fixed)


def checked_data(caller: str, model: Any, data: Any) -> Any:
    """The data of a call such as `mle(model, data)`."""
    if not isinstance(model, BaseModel):
        raise InputError(
            f"{caller} takes a model and a sample: give a jl.Model and a jl.Sample, as in "
            f"jl.{caller}(jl.Model(family), jl.read(data))"
        )
    for function in (model.joint_prior, *(prior.other for prior in model.prior.values())):
        if isinstance(function, Own) and not tracing():
            function.watch()
    return model.source.checked_data(data)


def bind(model: BaseModel, data: Any, padding: Padding | None = None) -> Likelihood:
    """The likelihood of some data. Outside a trace they are padded, so that similar sets share programs.

    A factor is worth programs of its own where it leaves nothing to search, or where the search is hard.
    """
    padding = padding or ("widest" if len(model.free) == 2 and not model.source.is_costly else "wide")
    return model.source.bind(data if tracing() else model.source.padded(data, padding))


def with_known(model: BaseModel, values: Params) -> Any:
    """`model` with more of its parameters fixed."""
    prior = {name: one for name, one in model.prior.items() if name not in values}
    return model.replace(prior=prior, fixed={**model.fixed, **values})


def without_prior(model: BaseModel) -> Any:
    """`model` as classical methods see it, so that models which differ only in prior share compiled code."""
    return model.replace(prior={}, joint_prior=None)


def log_prior_kernel(model: BaseModel, params: Params, places: Params | None = None) -> Array:
    """The log prior density up to a constant, with no regard to the support. It is −inf out of order.

    `places` has each parameter's range and its coordinate there, for a prior that is singular at an end.
    """
    if model.joint_prior is not None:
        value: Any = model.joint_prior(params)
    else:
        value = sum(
            prior.log_kernel(params[name], (places or {}).get(name)) for name, prior in model.prior.items()
        )
    if not model.source.has_order:
        return value
    return xp.where(alike(model.source.ordered(params), params, model.source.parameters), value, -np.inf)


def alike(first: Params, second: Params, names: Iterable[str]) -> Array:
    """Whether two sets of parameters agree in these, give or take rounding."""
    close = (xp.abs(first[name] - second[name]) <= 1e-12 * xp.abs(second[name]) for name in names)
    return functools.reduce(xp.logical_and, close, xp.ones((), bool))


def support(model: BaseModel, name: str) -> Range:
    """A parameter's range under its prior."""
    prior, whole = model.prior[name], model.source.ranges[name]
    return whole.within(
        0.0 if prior.low is None and prior.positive and whole.signed else prior.low, prior.high
    )


def in_support(model: BaseModel, params: Params) -> Array:
    """Whether every free parameter lies strictly inside the range of its prior."""
    return functools.reduce(
        xp.logical_and, [support(model, name).contains(params[name]) for name in model.free]
    )


def is_boxed(model: BaseModel) -> bool:
    """Whether the priors leave a bounded region."""
    return all(support(model, name).is_bounded for name in model.free)
