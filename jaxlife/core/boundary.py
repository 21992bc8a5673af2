"""The edge of the core: users hand in and get back JAX's arrays, while inside one sample is NumPy's."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.numerics.arrays import on_device, on_host, tracing

F = TypeVar("F", bound=Callable[..., Any])
_inside = ContextVar("inside", default=False)


def check_float64() -> None:
    if not jax.config.values["jax_enable_x64"]:
        raise InputError(
            "jaxlife computes in float64, which has been switched off; call "
            'jax.config.update("jax_enable_x64", True) before using it'
        )


@contextmanager
def in_core(inside: bool = True) -> Iterator[None]:
    """Within this, results stay on the host, and overflow and NaN are data that NumPy must not warn of."""
    check_float64()
    token = _inside.set(inside)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _inside.reset(token)


def public(function: F) -> F:
    """Mark a function that users call with arrays."""

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        if tracing() or _inside.get():
            check_float64()
            return function(*arguments, **named)
        with in_core():
            return on_device(function(*on_host(arguments), **on_host(named)))

    return call  # type: ignore[return-value]
