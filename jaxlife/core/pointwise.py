"""Users' functions: calling them one point at a time, and noticing when they compute something else."""

import pickle
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError, unknown
from jaxlife.core.ranges import Parametric, Params
from jaxlife.core.spelling import tracing_own
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.compiler import keys


def one_number(part: str, value: Any) -> Array:
    """What a user's function returned, refused unless it is one real number."""
    numeric = isinstance(value, int | float | np.generic | np.ndarray | Array)
    if not numeric or np.size(value) != 1 or np.iscomplexobj(value):
        raise InputError(f"{part} must return one number")
    return as_float(value).reshape(())


def in_order(params: Mapping[str, Any], names: Sequence[str]) -> OrderedDict[str, Any]:
    """`params` in the order of `names`, which JAX keeps. It sorts the keys of a plain dict."""
    return OrderedDict((name, params[name]) for name in names if name in params)


@dataclass(frozen=True)
class Own:
    """A user's `function`. `inputs` has None for each number that it takes, and the names of each dict."""

    part: str
    function: Callable[..., Any]
    inputs: tuple[tuple[str, ...] | None, ...] = ()

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        keys.note_use(self.function)
        return self.function(*arguments, **named)

    def watch(self, *arguments: Any) -> str | None:
        """Trace it afresh, since it may read a global that has changed, and refuse it if JAX cannot."""
        one = np.ones(())
        usual = [one if names is None else OrderedDict.fromkeys(names, one) for names in self.inputs]
        with tracing_own(self.part):
            return keys.watch(self.function, *arguments or usual)

    @property
    def _recipe(self) -> Any:
        """What a compiled program depends on in it, if that is known without its data."""
        return (digest, self.inputs) if self.inputs and (digest := self.watch()) else None

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # which, unlike pickle, takes a lambda

        return pickle.loads, (cloudpickle.dumps(_Call(type(self), (self.part, self.function, self.inputs))),)


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return self.function, self.arguments


class Pointwise(Own):
    """A function of one number that is called at each point of arguments that broadcast together.

    Given whole grids, a function that sums or stacks would mix up their points.
    """

    def __call__(self, *arguments: Any) -> Array:
        pairs = zip(arguments, self.inputs, strict=True)
        ordered = [one if names is None else in_order(one, names) for one, names in pairs]
        return self.over(self.part, super().__call__, *ordered)

    @staticmethod
    def over(part: str, function: Callable[..., Any], *arguments: Any) -> Array:
        leaves, structure = jax.tree.flatten(arguments)
        one = lambda *values: one_number(part, function(*jax.tree.unflatten(structure, values)))
        return jnp.vectorize(one)(*leaves)


def of_parameters(part: str, function: Callable[[Params], Any], owner: Parametric) -> Pointwise:
    """A user's function of the parameters, refused unless JAX can trace it and it gives one number."""
    own = Pointwise(part, function, (owner.parameters,))
    with naming_parameters(part, owner):
        own.watch()
        jax.eval_shape(own, dict.fromkeys(owner.parameters, 1.0))
    return own


@contextmanager
def naming_parameters(part: str, owner: Parametric) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise InputError(
            f"{part}: {unknown(f'{owner.name} parameter', str(*error.args), owner.parameters)}"
        ) from error
