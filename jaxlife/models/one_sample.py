"""One sample of lifetimes from one family."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Form
from jaxlife.core.model import Likelihood, Padding, Restated, Source
from jaxlife.core.ranges import Params, Range
from jaxlife.core.sample import Sample, counts_of, padded
from jaxlife.families.family import Family
from jaxlife.models.information import information_of
from jaxlife.models.sample_likelihood import SampleLikelihood
from jaxlife.models.spacings import spaced
from jaxlife.numerics.arrays import is_traced, tracing
from jaxlife.numerics.compiler.programs import program, remembered
from jaxlife.schemes.repeats import scheme_to_repeat
from jaxlife.schemes.scheme import Scheme

# The rows of each kind that a sample is padded to, so that all small data sets share their programs.
_ROWS = 128


@dataclass(frozen=True, repr=False)
class OneSample(Source):
    family: Family

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.family.name

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.family.parameters

    @property
    def ranges(self) -> dict[str, Range]:
        return self.family.ranges

    @property
    def is_costly(self) -> bool:
        return self.family.costly_tails

    def checked_data(self, data: Any) -> Sample:
        if not isinstance(data, Sample):
            raise InputError(
                f"give a jl.Model and a jl.Sample: the data of {self.name} come from jl.read(data)"
            )
        if any(np.ndim(rows.time) > 1 for rows in data.kinds.values()):
            raise InputError("this is a batch of samples; call the method under jax.vmap")
        self._check_kinds(data)
        if not tracing():
            for own in self.family.own:
                own.watch()
            self._check_support(data)
        return data

    def _check_kinds(self, data: Sample) -> None:
        if self.family.censoring is not None and (data.truncated or data.left or data.intervals):
            raise InputError(
                f"{self.name} takes only failures and right-censored times, with no truncation; fit the "
                "family alone, which ignores the law of censoring"
            )

    def _check_support(self, sample: Sample) -> None:
        times = self.family.support.fixed
        if times.is_open or is_traced(sample):
            return
        rows = sample.to_rows()
        outside = np.concatenate(
            [rows["upper"][rows["upper"] <= times.floor], rows["lower"][rows["lower"] >= times.ceiling]]
        )
        if outside.size:
            raise InputError(
                f"{self.name} lives {times}, and the data have the time {outside[0]:g}; rescale the times, "
                "or choose another family"
            )

    def bind(self, data: Sample) -> Likelihood:
        self._check_kinds(data)
        return SampleLikelihood.of(self, self.family, data)

    def draw(self, key: Array, scheme: Scheme, params: Params) -> Sample:
        return scheme.draw(key, self.family, params)

    def shape(self, scheme: Scheme) -> Sample:
        scheme._watch(self.family)
        return remembered(_shape, scheme, source=self)

    def repeat(self, data: Sample, scheme: Any) -> Scheme:
        _check_scheme(scheme)
        shapes_only = isinstance(jax.tree.leaves(data)[0], jax.ShapeDtypeStruct)
        return scheme if shapes_only else scheme_to_repeat(data, scheme, self.family)

    def units(self, data: Sample) -> Any:
        return data.n

    def padded(self, data: Sample, padding: Padding) -> Sample:
        family = self.family
        if padding == "tight":
            return padded(data)
        # Empty right-censored rows let a complete sample share the programs of a censored one.
        cheap = not family.costly_tails and (family.factor is None or family.factor.tail == "sf")
        if (cheap or padding == "widest") and set(data.kinds) == {"failures"}:
            first = jax.tree.map(lambda column: column[:1], data.failures)
            data = data.replace(right=first.replace(count=np.zeros(1)))
        return padded(data, _ROWS)

    def restated(self, fixed: Iterable[str]) -> Restated | None:
        if (restatement := self.family.restatement) is None:
            return None
        probe = {name: 1.5 + index for index, name in enumerate(self.parameters)}
        if any(restatement.to_base(probe).get(name) is not probe[name] for name in fixed):
            return None
        return Restated(OneSample(restatement.base), restatement.to_base, restatement.from_base)

    @property
    def has_order(self) -> bool:
        return bool((mixing := self.family.quirks.mixing) and mixing.ordered)

    def ordered(self, params: Params) -> Params:
        return {**params, **_ordered(dict(params), family=self.family)} if self.has_order else params

    def lifetime(self, wanted_by: str) -> Form:
        return self.family.form

    def censored(self, data: Sample, wanted_by: str) -> tuple[Array, Array] | None:
        return None if data.right is None else (data.right.time, counts_of(data.right))

    def check_spacings(self) -> None:
        if self.family.censoring is not None:
            raise InputError(f"spacings cannot estimate the law of censoring in {self.name}; use mle")

    def spaced(self, data: Sample) -> Sample:
        self.check_spacings()
        if data.has_cutoffs:
            raise InputError("spacings does not apply to lower records; use mle")
        return spaced(data)

    def complete_samples(self, data: Sample, wanted_by: str) -> list[tuple[Array, Array | None]]:
        if self.family.censoring is not None:
            raise InputError(f"{wanted_by} cannot estimate the law of censoring in {self.name}; use mle")
        if data.failures is None or len(data.kinds) > 1 or data.truncated:
            fault = "truncated units or records" if data.truncated else "censored units"
            raise InputError(
                f"{wanted_by} is defined for a complete sample, and these data or this scheme can have "
                f"{fault}; use mle"
            )
        return [(data.failures.time, data.failures.count)]

    @property
    def is_endless(self) -> bool:
        return self.family.form.endless

    def information(self, data: Sample, scheme: Any) -> Callable[[tuple[str, ...], Params, Any], Array]:
        _check_scheme(scheme)
        return information_of(self.family, data, scheme)


@program("the order of a mixture")
def _ordered(params: Params, *, family: Family) -> Params:
    return family.quirks.mixing.ordered(params)  # type: ignore[union-attr, misc]


def _shape(scheme: Scheme, *, source: OneSample) -> Sample:
    draw = lambda params: source.draw(jax.random.key(0, impl="threefry2x32"), scheme, params)
    return jax.eval_shape(draw, dict.fromkeys(source.parameters, 1.0))


def _check_scheme(scheme: Any) -> None:
    if scheme is not None and not isinstance(scheme, Scheme):
        raise InputError(f"{scheme!r:.60} is not a scheme; give one from jl.schemes")
