"""The probe's answer, and the sentence that explains it."""

import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.status import Status
from jaxlife.numerics.arrays import is_traced
from jaxlife.numerics.records import Record, static


class Verdict(Record):
    """Whether an estimate exists: `status` is `ok`, `improper` or `diverges`, and `sentence` says why not."""

    status: Status
    _names: tuple[str, ...] = static()
    # Twice the index of the parameter, plus one if it goes up.
    _heading: Array
    # −1, 0 or 1 for each parameter: the way it goes meanwhile.
    _ridge: Array
    # The lower and upper end of each parameter's range.
    _ends: Array
    _target_is_infinite: Array

    @property
    def parameter(self) -> str | None:
        """The parameter in whose tail the integral is infinite; None if `ok`."""
        return None if self._is_ok() else self._names[int(self._heading) // 2]

    @property
    def direction(self) -> str | None:
        """Which tail that is: "grows" or "shrinks"; None if `ok`."""
        return None if self._is_ok() else ("shrinks", "grows")[int(self._heading) % 2]

    @property
    def sentence(self) -> str | None:
        """What is infinite, where, and a way out; None if `ok`."""
        if self._is_ok():
            return None
        axis, up = divmod(int(self._heading), 2)
        name, ridge = self._names[axis], np.asarray(self._ridge)
        others = [self._motion(i, int(way > 0)) for i, way in enumerate(ridge) if way and i != axis]
        where = self._motion(axis, up) + (f" while {' and '.join(others)}" if others else "")
        bound = f"{'an upper' if up else 'a lower'} bound"
        if self.status == "improper":
            return (
                f"The posterior is improper: it does not fall off fast enough as {where}. "
                f"Give {name} a proper prior with a lighter tail or {bound}, or fix it."
            )
        if self._target_is_infinite:
            return (
                f"The target becomes infinite as {name} {self.direction}, where the posterior has weight. "
                f"Give {name} a prior with {bound} that keeps the target finite, or use the loss absolute."
            )
        if np.asarray(self._ends)[axis, up] not in (0, np.inf, -np.inf):
            bound = "a tighter bound"
        return (
            f"The expectation that the loss needs is infinite: the posterior does not fall off fast enough "
            f"as {where}. Give {name} a prior with a lighter tail or {bound}, or use the loss absolute."
        )

    def _motion(self, axis: int, up: int) -> str:
        name, end = self._names[axis], float(np.asarray(self._ends)[axis, up])
        if end == (np.inf if up else 0):
            return f"{name} {'grows' if up else 'shrinks'}"
        return f"{name} falls without bound" if end == -np.inf else f"{name} nears {end:g}"

    def _is_ok(self) -> bool:
        if is_traced(self) or np.ndim(self.status.code):
            raise InputError(
                "only one verdict, outside jit, can be put in words; use its status, or pick one from a "
                "batch with jax.tree.map(lambda leaf: leaf[i], verdict)"
            )
        return bool(self.status == "ok")

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.status.code):
            return f"Verdict({self.status})"
        return "ok" if self._is_ok() else f"{self.status}: {self.sentence}"
