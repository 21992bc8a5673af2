"""Comparing a formula with its references, and saying what came of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.derivations.cases import Arguments, Formula
from jaxlife.derivations.references import Reference

# Fewer comparisons than this are no evidence that a formula is right.
LEAST = 5
# Over steps of these relative sizes a smooth function's fourth difference vanishes, and leaves its rounding.
_STEPS = (1e-6, 1e-4, 1e-3)
_FOURTH_DIFFERENCE = {-2: 1, -1: -4, 1: -4, 2: 1}


@dataclass(frozen=True, repr=False)
class Verdict:
    """What `check` found. It is true only if the formula agrees, so `assert check(...)` serves as a test.

    Attributes:
        verdict: It is `"agrees"` if every case that had a reference lies within the tolerance, and there were
            at least five. It is `"differs"` if some case does not, by more than the formula's own rounding
            error. It is `"inconclusive"` if no case differs, but fewer than five could be compared, or in
            some the formula was not finite or had lost its digits.
        detail: The sentence that is printed.
        compared: The number of cases behind the verdict. Cases in which jaxlife has no value, such as a
            sample with no MLE, are left out and counted in `detail`.
        entries: The entries that differ, each a tuple of parameters' names.
        counter_example: Arguments at which the formula fails, or None. `formula(**counter_example)` replays
            it.
        value: What the formula gives there. For a claim up to a constant, it is a difference between two
            points.
        expected: What it should give there, likewise.
        hint: A relation that holds in every case, or None. It may be the sign, a constant factor or offset, a
            factor of n or of a parameter, another entry, another curve, or the prior with the wrong sign.

    Examples:
        >>> verdict = jl.derivations.check(lambda n, rate: n / rate**2, "hessian", "exponential")
        >>> bool(verdict), verdict.verdict, verdict.entries, verdict.hint
        (False, 'differs', (('rate', 'rate'),), 'the sign is wrong')
    """

    verdict: str
    detail: str
    compared: int
    entries: tuple[tuple[str, ...], ...] = ()
    counter_example: dict[str, Any] | None = None
    value: float | None = None
    expected: float | None = None
    hint: str | None = None

    def __bool__(self) -> bool:
        return self.verdict == "agrees"

    def __repr__(self) -> str:
        return f"{self.verdict}: {self.detail}"


@dataclass(frozen=True)
class Comparison:
    """One case. `allowed` is the difference that the tolerance permits; `noise` is the formula's rounding."""

    reference: Reference
    value: np.ndarray
    expected: np.ndarray
    allowed: np.ndarray
    noise: np.ndarray

    @property
    def close(self) -> np.ndarray:
        # An equation that holds away from the MLE as well has no room at all, and says nothing.
        identity = (self.allowed == 0) & (self.reference.kind == "root")
        return np.isfinite(self.value) & (np.abs(self.value - self.expected) <= self.allowed) & ~identity

    @property
    def wrong(self) -> np.ndarray:
        gap = np.abs(self.value - self.expected)
        return ~self.close & np.isfinite(self.value) & (gap >= 5 * self.noise)


def compare(formula: Formula, reference: Reference, free: Sequence[str], tolerance: float) -> Comparison:
    """The formula beside one reference."""

    def evaluate(points: list[Arguments]) -> tuple[np.ndarray, Any]:
        first, *others = (formula(point, free) for point in points)
        if reference.kind == "root":
            return first, np.nan_to_num(np.abs(np.array(others) - first), posinf=0.0).max(0)
        shape = np.shape(reference.expected)
        if first.shape != shape and not first.size == np.size(reference.expected) == 1:
            wanted = (
                f"the shape {shape}, in the order {', '.join(free)}, or name an entry="
                if shape
                else "one number"
            )
            raise InputError(f"the formula returned the shape {first.shape}; return {wanted}")
        return (first - others[0] if others else first).reshape(shape), np.abs(reference.expected)

    value, size = evaluate(reference.points)
    if not value.size:
        raise InputError("the formula returned an empty array; return a number for each equation")
    expected, allowed = (
        np.broadcast_to(one, value.shape) for one in (reference.expected, tolerance * size + reference.floor)
    )
    found = Comparison(reference, value, expected, allowed, np.zeros(value.shape))
    if found.close.all():
        return found
    moved = lambda share: evaluate([_scaled(point, 1 + share) for point in reference.points])[0]
    differences = [
        6 * value + sum(weight * moved(count * step) for count, weight in _FOURTH_DIFFERENCE.items())
        for step in _STEPS
    ]
    noise = np.nan_to_num(np.abs(differences)).max(0)
    return Comparison(reference, value, expected, allowed, noise)


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {name: _scaled(one, factor) for name, one in value.items()}
    if isinstance(value, np.ndarray | np.float64) and value.dtype.kind == "f":
        return value * factor
    return value


def judge(
    title: str,
    comparisons: list[Comparison],
    skipped: Counter[str],
    free: Sequence[str],
    entry: tuple[str, ...],
    n: int,
) -> Verdict:
    """The verdict over all cases. `skipped` counts, by reason, those that had no reference."""
    reasons = ", ".join(f"{count} {reason}" for reason, count in skipped.most_common())
    aside = f"; jaxlife had no value in {skipped.total()} more ({reasons})" if skipped else ""
    if any(one.wrong.any() for one in comparisons):
        return _differs(title, comparisons, free, entry, n)
    unsettled = [one for one in comparisons if not one.close.all()]
    good = len(comparisons) - len(unsettled)
    if unsettled:
        overflowed = [one for one in unsettled if not np.isfinite(one.value).all()]
        fault = "is not finite" if overflowed else "loses its digits to rounding"
        point = (overflowed or unsettled)[0].reference.points[0]
        detail = (
            f"{title}: the formula {fault} in {len(overflowed or unsettled)} of {len(comparisons)} cases "
            f"and agrees in {good}; look at {_spell(point)}, or try other ranges or a smaller sample{aside}"
        )
        return Verdict("inconclusive", detail, good, counter_example=point)
    if good < LEAST:
        detail = f"{title}: only {good} cases could be compared{aside}; try other ranges or a larger sample"
        return Verdict("inconclusive", detail, good)
    return Verdict("agrees", f"{title}, in {good} cases{aside}", good)


def _differs(
    title: str, comparisons: list[Comparison], free: Sequence[str], entry: tuple[str, ...], n: int
) -> Verdict:
    wrong = np.array([one.wrong for one in comparisons])
    indices = [index for index in np.ndindex(wrong.shape[1:]) if wrong[(..., *index)].any()]
    kind = comparisons[0].reference.kind

    def names(index: tuple[int, ...]) -> tuple[str, ...]:
        if kind == "root":
            return (f"equation {', '.join(str(i + 1) for i in index)}",) if index else ()
        return entry or tuple(free[i] for i in index)

    entries, index = tuple(filter(None, map(names, indices))), indices[0]
    # The middle case shows the usual size of the error, where the worst might be a freak.
    gaps = lambda one: abs(one.value[index] - one.expected[index]) / (one.allowed[index] or 1.0)
    failures = sorted((one for one in comparisons if one.wrong[index]), key=gaps)
    shown = failures[len(failures) // 2]
    value, expected = float(shown.value[index]), float(shown.expected[index])
    points = shown.reference.points
    finite = [one for one in comparisons if np.isfinite(one.value[index])]
    hint = next(_hints(finite, index, n), None) if len(finite) >= LEAST else None

    where = f"At {_spell(points[0])}"
    if kind == "change":
        moved = {name: one for name, one in points[1].items() if _spell(one) != _spell(points[0][name])}
        outcome = f"the formula less its value at {_spell(moved)} is {value:.8g}; it should be {expected:.8g}"
    elif kind == "root":
        outcome = f"which is the MLE, the formula gives {value:.8g}; it should give 0 there and not elsewhere"
    else:
        outcome = f"the formula gives {value:.8g}; it should give {expected:.8g}"
    listed = ", ".join(f"({', '.join(one)})" for one in entries)
    inside = "" if entry or not entries else f", in the {'entries' if entries[1:] else 'entry'} {listed}"
    if inside and entries[1:]:
        where = f"For ({', '.join(entries[0])}), at {_spell(points[0])}"
    count = int(wrong.reshape(len(wrong), -1).any(1).sum())
    detail = f"{title}{inside}, in {count} of {len(comparisons)} cases. {where}, {outcome}."
    return Verdict(
        "differs",
        f"{detail} Hint: {hint}." if hint else detail,
        len(comparisons),
        entries,
        points[0],
        value,
        expected,
        hint,
    )


def _hints(comparisons: list[Comparison], index: tuple[int, ...], n: int) -> Iterator[str]:
    """Simple relations between the formula and the right value that hold in every case."""
    value, expected, allowed = (
        np.array([getattr(one, name)[index] for one in comparisons])
        for name in ("value", "expected", "allowed")
    )
    references = [one.reference for one in comparisons]
    if references[0].kind == "root":
        if not allowed.any():
            yield "the formula does not depend on the free parameters"
        return
    matches = lambda guess: bool((np.abs(value - guess) <= 1e-4 * np.abs(value)).all()) and value.any()
    if matches(-expected):
        yield "the sign is wrong"
    for name in references[0].lookalikes:
        if matches(np.array([np.asarray(one.lookalikes[name])[index] for one in references])):
            yield f"the formula is {name}"
    if (np.abs(expected) > allowed).any():
        factor = float(np.median((value / expected)[np.abs(expected) > allowed]))
        if matches(factor * expected):
            yield f"the formula is {_spell_factor(factor, n)} times the right value"
    for name in references[0].params:
        parameter = np.array([one.params[name] for one in references])
        for exponent in (1, -1, 2, -2):
            if matches(expected * parameter**exponent):
                yield f"the formula is {name}^{exponent} times the right value".replace("^1 ", " ")
    offset = float(np.median(value - expected))
    if (np.abs(value - expected - offset) <= allowed + 1e-6 * abs(offset)).all():
        yield f"the formula is too {'high' if offset > 0 else 'low'} by the constant {abs(offset):.6g}"


def _spell_factor(factor: float, n: int) -> str:
    for text, value in {"n": n, "1/n": 1 / n, "-n": -n, "-1/n": -1 / n}.items():
        if np.isclose(factor, value, rtol=1e-5):
            return f"{text} (n = {n})"
    fraction = Fraction(factor).limit_denominator(24)
    return str(fraction) if np.isclose(factor, float(fraction), rtol=1e-5, atol=0) else f"{factor:.6g}"


def _spell(value: Any) -> str:
    if isinstance(value, dict):
        parts = [
            _spell(one) if isinstance(one, dict) else f"{name} = {_spell(one)}" for name, one in value.items()
        ]
        return ", ".join(parts) or "any point"
    if isinstance(value, np.ndarray):
        items = [f"{one:.6g}" for one in value]
        return f"[{', '.join(items if len(items) <= 8 else [*items[:2], '...', items[-1]])}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
