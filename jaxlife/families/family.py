"""What a family of lifetime distributions is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxlife.core.errors import InputError, unknown
from jaxlife.numerics.elementary import as_float, log, log1p, precise_log

Params = Mapping[str, Any]


class Time(NamedTuple):
    """Positive times with their logarithms, taken once rather than in every step of a search."""

    value: Array
    log: Array

    @classmethod
    def of(cls, value: ArrayLike) -> "Time":
        return cls(as_float(value), precise_log(value))


class Summary(NamedTuple):
    """Rough moments of a sample's times and of their logarithms, from which starting values are guessed."""

    mean: Array
    sd: Array
    log_mean: Array
    log_sd: Array


Curve = Callable[[Time, Params], Array]


@dataclass(frozen=True, eq=False)
class Form:
    """A family's formulas, for positive finite times. Each is accurate in both tails.

    `quantile` takes ln p and ln(1 − p), so that it can use whichever keeps its digits. `log_mean` is +inf
    where the mean is infinite, and None where it must be integrated.
    """

    log_pdf: Curve
    log_cdf: Curve
    log_sf: Curve
    log_hazard: Curve
    log_reversed_hazard: Curve
    quantile: Callable[[Array, Array, Params], Array]
    log_mean: Callable[[Params], Array] | None = None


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


@dataclass(frozen=True, eq=False)
class Restatement:
    """The declaration that a family is `base` in other parameters."""

    base: "Family"
    to_base: Callable[[Params], Params]
    from_base: Callable[[Params], Params]


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A parametric family of distributions on the positive times.

    Parameters are positive unless named in `real`. Make a family with `from_log_sf`, `from_cdf` or a
    combinator.

    >>> truth = {"power": 2.0, "rate": 0.5}
    >>> print(f"{jl.families.generalized_exponential.log_sf(3.0, truth):.6f}")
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

    def log_pdf(self, time: ArrayLike, params: Params) -> Array:
        """ln f(t)."""
        return self._evaluate(self.form.log_pdf, time, params, -jnp.inf, -jnp.inf)

    def log_cdf(self, time: ArrayLike, params: Params) -> Array:
        """ln F(t)."""
        return self._evaluate(self.form.log_cdf, time, params, -jnp.inf, 0.0)

    def log_sf(self, time: ArrayLike, params: Params) -> Array:
        """ln S(t) = ln(1 − F(t))."""
        return self._evaluate(self.form.log_sf, time, params, 0.0, -jnp.inf)

    def log_hazard(self, time: ArrayLike, params: Params) -> Array:
        """ln(f(t) / S(t))."""
        return self._evaluate(self.form.log_hazard, time, params, -jnp.inf, jnp.nan)

    def quantile(self, probability: ArrayLike, params: Params) -> Array:
        """The time t at which F(t) = probability."""
        p = as_float(probability)
        edge = (p == 0) | (p == 1)
        inner = jnp.where(edge, 0.5, p)
        time = self.form.quantile(log(inner), log1p(-inner), self.checked(params))
        return jnp.where(edge, jnp.where(p == 0, 0.0, jnp.inf), time)

    def checked(self, params: Params) -> dict[str, Array]:
        """`params` as float64 arrays, refused unless it has exactly this family's names."""
        for name in params:
            if name not in self.parameters:
                raise unknown(f"{self.name} parameter", name, self.parameters)
        if missing := [name for name in self.parameters if name not in params]:
            raise InputError(f"{self.name} needs a value for {' and '.join(missing)}")
        return {name: as_float(params[name]) for name in self.parameters}

    def _evaluate(
        self, curve: Curve, time: ArrayLike, params: Params, at_zero: float, at_end: float
    ) -> Array:
        t = as_float(time)
        edge = (t <= 0) | (t == jnp.inf)
        value = curve(Time.of(jnp.where(edge, 1.0, t)), self.checked(params))
        return jnp.where(edge, jnp.where(t <= 0, at_zero, at_end), value)

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})"


def checked_names(
    name: str, parameters: Sequence[str], real: Sequence[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of a new family's parameters, and of the real ones among them."""
    if not isinstance(name, str):
        raise InputError(f'a family\'s name comes first, as in "my_family", not {name!r}')
    names = tuple(parameters) if isinstance(parameters, list | tuple) else ()
    if (
        not names
        or not all(isinstance(key, str) and key.isidentifier() for key in names)
        or len(set(names)) < len(names)
    ):
        raise InputError(f'{name}: parameters must be a list of different names, such as ["shape", "scale"]')
    real = (real,) if isinstance(real, str) else tuple(real)
    for key in real:
        if key not in names:
            raise unknown(f"{name} parameter", key, names)
    return names, real
