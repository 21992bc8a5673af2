"""What the families of an expression share: names that do not clash, and one family for one expression."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Form
from jaxlife.core.ranges import Params, Range
from jaxlife.families.family import (
    Family,
    GammaFactor,
    Mirrored,
    Restatement,
    Summary,
    Support,
    made_by,
    split_ranges,
)
from jaxlife.families.forms import restated_curve, restated_form


def check_base(base: Any) -> None:
    if not isinstance(base, Family):
        raise InputError(f"{base!r} is not a family; give one such as jl.families.weibull")
    if base.censoring is not None:
        raise InputError(f"{base.name} includes a law of censoring, so it must be the outermost expression")


def built(build: Callable[..., Family], parts: tuple[Family, ...], *settings: Any) -> Family:
    """`build(*parts, *settings)`. It is one object each time, so that its compiled programs are shared."""
    return _built(build, parts, settings)


@lru_cache(maxsize=1024)
def _built(build: Callable[..., Family], parts: tuple[Family, ...], settings: tuple[Any, ...]) -> Family:
    family = build(*parts, *settings)
    if restatements := [part.restatement for part in parts if part.restatement]:
        searched = built(build, tuple(p.restatement.base if p.restatement else p for p in parts), *settings)
        forward = _together([one.to_base for one in restatements], searched)
        backward = _together([one.from_base for one in restatements], family)
        family = replace(family, restatement=Restatement(searched, forward, backward))
    return made_by(family, built, build, parts, *settings)


def _together(changes: Sequence[Callable[[Params], Params]], into: Family) -> Callable[[Params], Params]:
    def change(params: Params) -> Params:
        merged = {**params, **{name: value for one in changes for name, value in one(params).items()}}
        return {name: merged[name] for name in into.parameters}

    return change


def derived(
    base: Family,
    name: str,
    new: Mapping[str, Range],
    form: Form,
    start: Callable[[Summary], Params],
    *,
    attempts: int = 1,
    **fields: Any,
) -> Family:
    """A family with `new` parameters before those of `base`, which it takes after unless `fields` differ."""
    ranges, quirks = {**new, **base.ranges}, fields.pop("quirks", base.quirks)
    quirks = replace(
        quirks, attempts=max(attempts, quirks.attempts), identified=quirks.identified and not new
    )
    usual: dict[str, Any] = {"support": base.support, "own": base.own, "costly_tails": base.costly_tails}
    return Family(
        name, tuple(ranges), form, start=start, quirks=quirks, **split_ranges(ranges) | usual | fields
    )


def beside(base: Family, *new: str) -> Family:
    """`base`, with `base.` before the name of any parameter that a `new` one needs."""
    check_base(base)
    pattern = rf"(base\.)*({'|'.join(new)})"
    names = (*base.parameters, *(base.restatement.base.parameters if base.restatement else ()))
    return prefixed(base, "base", pattern) if set(new) & set(names) else base


def prefixed(base: Family, prefix: str, pattern: str = ".*") -> Family:
    """`base`, with a prefix and a dot before the names that match `pattern`."""
    check_base(base)
    return _prefixed(base, prefix, pattern)


@lru_cache(maxsize=1024)
def _prefixed(base: Family, prefix: str, pattern: str) -> Family:
    outer = lambda name: f"{prefix}.{name}" if isinstance(name, str) and re.fullmatch(pattern, name) else name
    inward = lambda params, of=base: {
        name: params[outer(name)] for name in of.parameters if outer(name) in params
    }
    outward = lambda params: {outer(name): value for name, value in params.items()}
    renamed_end = lambda end: (
        Mirrored.of(outer(end), **vars(end)) if isinstance(end, Mirrored) else outer(end)
    )
    start, factor, restated = base.start, base.factor, base.restatement
    family = replace(
        base,
        parameters=tuple(map(outer, base.parameters)),
        form=restated_form(base.form, inward),
        formula=re.sub(
            r"[A-Za-z_][\w.]*",
            lambda word: outer(word[0]) if word[0] in base.parameters else word[0],
            base.formula,
        ),
        real=tuple(map(outer, base.real)),
        start=start and (lambda summary: outward(start(summary))),
        factor=factor
        and GammaFactor(
            outer(factor.parameter),
            restated_curve(factor.exposure, inward),
            restated_curve(factor.remainder, inward),
            factor.tail,
            lambda params: factor.weight(inward(params)),
            factor.inverse,
        ),
        restatement=restated
        and Restatement(
            prefixed(restated.base, prefix, pattern),
            lambda params: outward(restated.to_base(inward(params))),
            lambda params: outward(restated.from_base(inward(params, restated.base))),
        ),
        log_concave=tuple(map(outer, base.log_concave)),
        bounds=outward(base.bounds),
        support=Support(*map(renamed_end, base.support)),
        quirks=base.quirks.restated(inward, outward),
    )
    return made_by(family, prefixed, base, prefix, pattern)
