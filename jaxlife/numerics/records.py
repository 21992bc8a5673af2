"""Immutable records that JAX can trace through."""

import dataclasses
from typing import Any, Self, dataclass_transform

import jax


def static(*, default: Any = dataclasses.MISSING, kw_only: bool = False) -> Any:
    """Mark a field as part of the program's structure: hashed, never traced."""
    return dataclasses.field(default=default, kw_only=kw_only, metadata={"static": True})


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(static, dataclasses.field))
class Record:
    """A frozen dataclass that is also a pytree.

    JAX rebuilds a record without calling `__init__`, so a constructor is free to check its arguments.
    """

    def __init_subclass__(cls) -> None:
        own = vars(cls)
        inherits_repr = any("__repr__" in vars(base) and base.__dict__.get("_shown") for base in cls.__mro__)
        cls._shown = "__repr__" in own  # type: ignore[attr-defined]
        dataclasses.dataclass(frozen=True, eq=False, init="__init__" not in own, repr=not inherits_repr)(cls)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        fixed = [field.name for field in fields if field.metadata.get("static")]
        traced = [field.name for field in fields if not field.metadata.get("static")]

        def flatten(record: Record) -> tuple[list[Any], tuple[Any, ...]]:
            value = vars(record).__getitem__
            return list(map(value, traced)), tuple(map(value, fixed))

        def unflatten(structure: tuple[Any, ...], leaves: Any) -> Record:
            record = object.__new__(cls)
            vars(record).update(zip(fixed + traced, (*structure, *leaves), strict=True))
            return record

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        record = object.__new__(type(self))
        vars(record).update(vars(self), **changes)
        return record
