"""What a family of lifetime distributions is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxlife.core.boundary import public
from jaxlife.core.lifetime import FOR_EVER, Curve, Form, Time
from jaxlife.core.pointwise import Own
from jaxlife.core.ranges import POSITIVE, REAL, Parametric, Params, Range
from jaxlife.core.sample import Sample
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.elementary import log, log1p


class Summary(NamedTuple):
    """Rough moments of a sample's times and of their logarithms, from which starting values are guessed.

    A family with several starts gives the one whose turn it is at this `attempt`.
    """

    mean: Array
    sd: Array
    log_mean: Array
    log_sd: Array
    sample: Any = None
    attempt: Any = 0


@dataclass(frozen=True, eq=False)
class GammaFactor:
    """The declaration that a parameter enters the likelihood as the kernel of a gamma density.

    With x the parameter (or its reciprocal, if `inverse`):

        ln f(t) = weight·ln x − x·exposure(t) + remainder(t)

    and ln F(t) or ln S(t), whichever `tail` names, is −x·exposure(t). None of the three functions reads the
    parameter. Such a parameter has a closed-form conditional maximum and a conjugate prior.
    """

    parameter: str
    exposure: Curve
    remainder: Curve
    tail: Literal["cdf", "sf"] | None = None
    weight: Callable[[Params], Any] = lambda params: 1.0
    inverse: bool = False


class Mirrored(str):
    """The name of a parameter that sets an end of a support without being that time, as 1/scale does."""

    time: Callable[[Any], Array]
    value: Callable[[Any], Array]
    falls: bool

    @classmethod
    def of(
        cls, name: str, time: Callable[[Any], Array], value: Callable[[Any], Array], falls: bool
    ) -> "Mirrored":
        """`time` maps the parameter to the end, and `value` maps that back."""
        end = cls(name)
        end.time, end.value, end.falls = time, value, falls
        return end

    @classmethod
    def like(cls, end: str) -> "Mirrored":
        """Any end that is a parameter, in this form."""
        return end if isinstance(end, cls) else cls.of(end, lambda x: x, lambda x: x, False)


class Support(NamedTuple):
    """The first and the last time of a family: each a number, the name of a parameter, or None if open."""

    start: float | str | None = None
    end: float | str | None = None

    def at(self, params: Params) -> Range:
        return Range(
            False, *(Mirrored.like(end).time(params[end]) if isinstance(end, str) else end for end in self)
        )

    @property
    def moving(self) -> list[str]:
        """The parameters that set an end."""
        return [str(end) for end in self if isinstance(end, str)]

    @property
    def fixed(self) -> Range:
        """The times that no value of the parameters can leave."""
        return Range(False, *(None if isinstance(end, str) else end for end in self))


WHOLE_LINE = Support()


@dataclass(frozen=True, eq=False)
class Restatement:
    """The declaration that a family is `base` in other parameters."""

    base: "Family"
    to_base: Callable[[Params], Params]
    from_base: Callable[[Params], Params]


@dataclass(frozen=True, eq=False)
class Mixing:
    """What a mixture adds to a family."""

    # The parameters that change if components of one family are put in the order of their medians.
    ordered: Callable[[Params], Params] | None
    # Given the number of units: whether a component has closed in on a few of them.
    spurious: Callable[[Params, Any], Array]

    def restated(
        self, to_base: Callable[[Params], Params], from_base: Callable[[Params], Params]
    ) -> "Mixing":
        def in_order(params: Params) -> Params:
            own = to_base(params)
            return from_base({**own, **self.ordered(own)})  # type: ignore[misc]

        return Mixing(self.ordered and in_order, lambda params, n: self.spurious(to_base(params), n))


@dataclass(frozen=True, eq=False)
class Quirks:
    """How a family's likelihood may fall short of having one regular maximum."""

    # How many different starts it has.
    attempts: int = 1
    # Whether its parameters are known to give different distributions.
    identified: bool = True
    # Whether an estimate may lie at a limit that the data set.
    reaches_limits: bool = True
    mixing: Mixing | None = None
    # What in a sample may leave no maximum, in a sentence.
    lacks: Callable[[Sample], str | None] | None = None

    def restated(
        self, to_base: Callable[[Params], Params], from_base: Callable[[Params], Params]
    ) -> "Quirks":
        return replace(self, mixing=self.mixing and self.mixing.restated(to_base, from_base))


@dataclass(frozen=True, eq=False, repr=False)
class Family(Parametric):
    """A parametric family of distributions on the positive times.

    Take one from `jl.families`, or make one with `from_log_sf`, `from_cdf` or a combinator; the constructor
    is internal. In the five methods, times and parameters may be arrays that broadcast together. All five
    work under `jit`, `vmap` and `grad`.

    Attributes:
        name: The name that tables show.
        parameters: The names of the parameters, in order.
        formula: The cdf as plain text, where it is known.

    Examples:
        >>> family = jl.families.generalized_exponential
        >>> family.parameters
        ('power', 'rate')
        >>> print(f"{family.log_sf(3.0, {'power': 2.0, 'rate': 0.5}):.6f}")
        -0.925147
    """

    name: str
    parameters: tuple[str, ...]
    form: Form
    formula: str = ""
    real: tuple[str, ...] = ()
    start: Callable[[Summary], Params] | None = None
    factor: GammaFactor | None = None
    restatement: Restatement | None = None
    # Positive parameters in whose logarithm ln f and the log probability of any interval are concave.
    log_concave: tuple[str, ...] = ()
    bounds: Mapping[str, Range] = field(default_factory=dict)
    support: Support = WHOLE_LINE
    # The users' functions in it, which may round to steps far out.
    own: tuple[Own, ...] = ()
    # Whether its tails cost many times as much as its density.
    costly_tails: bool = False
    quirks: Quirks = field(default_factory=Quirks)
    # The law of the censoring times, if that is estimated too.
    censoring: Form | None = None
    # A function and the arguments that make it again. They name its compiled programs, and pickle it.
    _recipe: Any = field(default=None, init=False)

    @property
    def ranges(self) -> dict[str, Range]:
        return {
            name: self.bounds.get(name, REAL if name in self.real else POSITIVE) for name in self.parameters
        }

    @public
    def log_pdf(self, time: ArrayLike, params: Params) -> Array:
        """The log density, ln f(t).

        Args:
            time: A time, or an array of times.
            params: The value of each parameter, by name.

        Returns:
            An array with the broadcast shape of the time and the parameters.

        Raises:
            InputError: If a parameter is missing or unknown.

        Examples:
            >>> print(f"{jl.families.exponential.log_pdf(2.0, {'rate': 1.0}):.4f}")
            -2.0000
        """
        return _curve(as_float(time), self.checked(params), family=self, name="log_pdf")

    @public
    def log_cdf(self, time: ArrayLike, params: Params) -> Array:
        """The log probability of failing by the time t, ln F(t).

        Args:
            time: A time, or an array of times.
            params: The value of each parameter, by name.

        Returns:
            An array with the broadcast shape of the time and the parameters.

        Raises:
            InputError: If a parameter is missing or unknown.

        Examples:
            >>> print(f"{np.exp(jl.families.exponential.log_cdf(np.log(2), {'rate': 1.0})):.4f}")
            0.5000
        """
        return _curve(as_float(time), self.checked(params), family=self, name="log_cdf")

    @public
    def log_sf(self, time: ArrayLike, params: Params) -> Array:
        """The log probability of surviving the time t, ln S(t) = ln(1 − F(t)).

        Args:
            time: A time, or an array of times.
            params: The value of each parameter, by name.

        Returns:
            An array with the broadcast shape of the time and the parameters.

        Raises:
            InputError: If a parameter is missing or unknown.

        Examples:
            >>> print(f"{jl.families.exponential.log_sf(2.0, {'rate': 1.5}):.4f}")
            -3.0000
        """
        return _curve(as_float(time), self.checked(params), family=self, name="log_sf")

    @public
    def log_hazard(self, time: ArrayLike, params: Params) -> Array:
        """The log hazard, ln(f(t) / S(t)).

        Args:
            time: A time, or an array of times.
            params: The value of each parameter, by name.

        Returns:
            An array with the broadcast shape of the time and the parameters.

        Raises:
            InputError: If a parameter is missing or unknown.

        Examples:
            >>> print(f"{np.exp(jl.families.exponential.log_hazard(2.0, {'rate': 1.5})):.4f}")
            1.5000
        """
        return _curve(as_float(time), self.checked(params), family=self, name="log_hazard")

    @public
    def quantile(self, probability: ArrayLike, params: Params) -> Array:
        """The time t at which F(t) reaches a probability.

        Args:
            probability: A number from 0 to 1, or an array of them.
            params: The value of each parameter, by name.

        Returns:
            An array of times, with the broadcast shape of the probability and the parameters.

        Raises:
            InputError: If a parameter is missing or unknown.

        Examples:
            >>> print(f"{jl.families.exponential.quantile(0.5, {'rate': 1.0}):.4f}")
            0.6931
        """
        return _quantile(as_float(probability), self.checked(params), family=self)

    def lifetime(self, wanted_by: str) -> Form:
        return self.form

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._recipe or super().__reduce_ex__(protocol)


def made_by(family: Family, maker: Callable[..., Family], *arguments: Any) -> Family:
    """`family`, with the note that `maker(*arguments)` gives its like."""
    vars(family)["_recipe"] = maker, arguments
    return family


def document(family: Family, text: str) -> None:
    """Give one family its own docstring. That is no field, so a family that is made from it has none."""
    vars(family)["__doc__"] = text


# Each curve at time 0 and at infinity.
_ENDS = {
    "log_pdf": (-np.inf, -np.inf),
    "log_cdf": (-np.inf, 0.0),
    "log_sf": (0.0, -np.inf),
    "log_hazard": (-np.inf, np.nan),
}


@program("a family's curve")
def _curve(t: Array, params: Params, *, family: Family, name: str) -> Array:
    edge = (t <= 0) | (t == jnp.inf)
    value = getattr(family.form, name)(Time.of(jnp.where(edge, 1.0, t)), params)
    first, last = _ENDS[name]
    if family.form.endless and name in ("log_cdf", "log_sf"):
        last = getattr(family.form, name)(Time.of(FOR_EVER), params)
    return jnp.where(edge, jnp.where(t <= 0, first, last), value)


@program("a family's quantile")
def _quantile(p: Array, params: Params, *, family: Family) -> Array:
    edge, times = (p == 0) | (p == 1), family.support.at(params)
    inner = jnp.where(edge, 0.5, p)
    time = family.form.quantile(log(inner), log1p(-inner), params)
    return jnp.where(edge, jnp.where(p == 0, times.floor, times.ceiling), time)


def split_ranges(ranges: Mapping[str, Range]) -> dict[str, Any]:
    """The fields of a `Family` whose parameters have these ranges."""
    real = tuple(name for name, one in ranges.items() if one == REAL)
    return {"real": real, "bounds": {name: one for name, one in ranges.items() if not one.is_open}}
