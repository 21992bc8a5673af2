"""The user's own model: a log-likelihood and, if it is to be simulated, a way to draw data."""

import contextlib
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Number
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError
from jaxlife.core.model import Likelihood, Source
from jaxlife.core.pointwise import Own, Pointwise, in_order
from jaxlife.core.ranges import Params, Range, declared_ranges
from jaxlife.core.spelling import tracing_own
from jaxlife.numerics.arrays import as_float, is_traced, xp
from jaxlife.numerics.compiler import keys
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.elementary import log
from jaxlife.numerics.records import static
from jaxlife.schemes.unordered import Complete, complete


def custom_model(
    name: str,
    parameters: Mapping[str, Any],
    log_likelihood: Callable[[Any, Params], Any],
    draw: Callable[[Array, int, Params], Any] | None = None,
) -> Source:
    """A model from a likelihood of your own, for data that are not lifetimes from a family.

    It goes where a family goes: in `fit`, `Model`, a study or `jl.derivations.check`. A study file names it
    as it would a family, as in `family = "mine.py:process"`, and its schemes are `complete(n)`.

    The data are an array, or a dict or tuple of arrays. A list of numbers becomes an array, and a data frame
    a dict of its numeric columns. They cannot be given on the command line, and each new shape compiles anew.
    Starting values are searched for, from the sizes of the numbers in the data. The default prior is
    `log_uniform` on a positive parameter, and `flat` on any other.

    The targets are the parameters, or any function of them. `reliability` and its like need a lifetime
    distribution, as do `spacings`, the distance methods, the expected information and the plots of curves.
    These and `conjugate` are refused before any work.

    In BIC and AICc, $n$ is the length of the longest first axis in the data. A bootstrap uses the $n$ at
    which `draw` gives the shape of the data. Where the shape does not show it, give `Fit.interval` a
    `scheme=jl.schemes.complete(n)`.

    Args:
        name: The name that tables show.
        parameters: A dict from each parameter's name to `"positive"`, `"real"` or `(low, high)`.
        log_likelihood: The function `log_likelihood(data, params)`, written with `jax.numpy`. It gives one
            number for one value of each parameter.
        draw: A function `draw(key, n, params)` that gives data whose shape depends on `n` alone. Studies,
            bootstraps and the derivation checker need it.

    Returns:
        The model, to be given in place of a family.

    Raises:
        InputError: If the parameters are malformed, or `log_likelihood` or `draw` is not a function. A fault
            inside one is reported when it first meets data.

    Examples:
        >>> counts = jl.custom_model(
        ...     "poisson", {"intensity": "positive"},
        ...     lambda k, p: jnp.sum(k * jnp.log(p["intensity"]) - p["intensity"]),
        ... )
        >>> print(f"{jl.fit([2, 0, 3, 1], counts).value[0]:.4f}")
        1.5000
    """
    ranges = declared_ranges(name, parameters)
    if not callable(log_likelihood) or not (draw is None or callable(draw)):
        raise InputError(f"{name}: give the functions log_likelihood(data, params) and draw(key, n, params)")
    drawing = None if draw is None else Own(f"{name}: draw", draw)
    return CustomModel(
        name, tuple(ranges), ranges, Own(f"{name}: the log-likelihood", log_likelihood), drawing
    )


@dataclass(frozen=True, eq=False, repr=False)
class CustomModel(Source):
    name: str
    parameters: tuple[str, ...]
    _ranges: dict[str, Range]
    log_likelihood: Own
    drawing: Own | None

    @property
    def ranges(self) -> dict[str, Range]:
        return self._ranges

    def checked_data(self, data: Any) -> Any:
        data = self._as_arrays(data)
        with self._explaining(self.log_likelihood):
            self.log_likelihood.watch(data, self._example)
            jax.eval_shape(lambda data: self.bind(data)(self._example), data)
        return data

    def _as_arrays(self, data: Any) -> Any:
        if hasattr(data, "columns"):
            data = {name: data[name] for name in data.columns if np.asarray(data[name]).dtype.kind in "biuf"}

        is_number = lambda item: isinstance(item, Number) or getattr(item, "shape", None) == ()

        def is_numbers(item: Any) -> bool:
            return isinstance(item, list) and all(is_number(one) or is_numbers(one) for one in item)

        def array(leaf: Any) -> Any:
            with contextlib.suppress(ValueError):
                values = leaf if is_traced(leaf) else np.asarray(leaf)
                if values.dtype.kind in "biuf":
                    return (
                        values.astype(float) if values.dtype.kind == "f" and values.itemsize < 8 else values
                    )
            raise InputError(
                f"the data of {self.name} must be arrays of numbers, or a dict or tuple of them, not "
                f"{leaf!r:.40}"
            )

        data = jax.tree.map(array, data, is_leaf=is_numbers)
        if not any(leaf.size for leaf in jax.tree.leaves(data)):
            raise InputError(f"the data of {self.name} are empty")
        return data

    @property
    def _example(self) -> Params:
        return OrderedDict((name, np.asarray(0.5)) for name in self.parameters)

    @contextmanager
    def _explaining(self, own: Own) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except KeyError as error:
            raise InputError(
                f"{own.part} reads {error}, which is neither in the data nor a parameter "
                f"({', '.join(self.parameters)})"
            ) from error
        except (TypeError, ValueError, IndexError, AttributeError) as error:
            cause = str(error).strip().partition("\n")[0][:200]
            raise InputError(f"{own.part} raised {type(error).__name__}: {cause}") from error

    def bind(self, data: Any) -> Likelihood:
        return _CustomLikelihood(self, data)

    def draw(self, key: Array, scheme: Any, params: Params) -> Any:
        drawing = self._needs_draw("a simulation")
        if not isinstance(scheme, Complete):
            raise InputError(
                f"{self.name} draws its own data, so its schemes are complete(n), not {scheme!r:.60}"
            )
        with self._explaining(drawing):
            return public(_draw)(key, self.checked(params), model=self, n=scheme.n)

    def _needs_draw(self, wanted_by: str, way_out: str = "") -> Own:
        if self.drawing is None:
            raise self._lacks(
                "way to draw data", wanted_by, f"give custom_model draw(key, n, params){way_out}"
            )
        return self.drawing

    def repeat(self, data: Any, scheme: Any) -> Any:
        self._needs_draw("a bootstrap", ", or use a profile interval")
        shapes = lambda tree: jax.tree.map(lambda leaf: leaf.shape, tree)
        if scheme is not None:
            self.shape(scheme)
            return scheme
        for n in sorted({length for leaf in jax.tree.leaves(data) for length in leaf.shape if length}):
            if shapes(self.shape(complete(n))) == shapes(data) != shapes(self.shape(complete(n + 1))):
                return complete(n)
        raise InputError(
            f"the shape of the data does not show which n {self.name} should draw for a bootstrap; give it, "
            "as in "
            'jl.mle(jl.Model(model), data).interval(target, "bootstrap", key=key, '
            "scheme=jl.schemes.complete(n))"
        )

    def shape(self, scheme: Any) -> Any:
        draw = lambda key, params: self.draw(key, scheme, params)
        key = jax.eval_shape(lambda: jax.random.key(0, impl="threefry2x32"))
        if self.drawing is not None and isinstance(scheme, Complete):
            with self._explaining(self.drawing):
                function = self.drawing.function
                with tracing_own(self.drawing.part):
                    keys.watch(
                        function,
                        key,
                        self._example,
                        through=lambda key, p: function(key, scheme.n, p),
                        context=scheme.n,
                    )
        return jax.eval_shape(draw, key, self._example)

    def units(self, data: Any) -> Any:
        """The length of the longest first axis."""
        return max(np.shape(leaf)[0] if np.ndim(leaf) else 1 for leaf in jax.tree.leaves(data))


@program("the draw of a sample")
def _draw(key: Array, params: Params, *, model: CustomModel, n: int) -> Any:
    return jax.tree.map(jnp.asarray, model._needs_draw("")(key, n, in_order(params, model.parameters)))


class _CustomLikelihood(Likelihood):
    source: CustomModel = static()

    def __call__(self, params: Params) -> Array:
        own, data = self.source.log_likelihood, jax.tree.map(jnp.asarray, self.data)
        return Pointwise.over(own.part, partial(own, data), in_order(params, self.source.parameters))

    @property
    def size(self) -> int:
        return max(np.size(leaf) for leaf in jax.tree.leaves(self.data))

    def magnitudes(self) -> tuple[Array, Array]:
        leaves = jax.tree.leaves(self.data)
        longest = [leaf for leaf in leaves if np.size(leaf) == self.size]
        sizes = xp.abs(xp.concatenate([as_float(leaf).ravel() for leaf in longest]))
        counts = (sizes > 0) & (sizes < np.inf)
        log_mean = log(xp.where(counts, sizes, 1.0)).sum() / xp.maximum(counts.sum(), 1)
        return xp.exp(log_mean), log_mean
