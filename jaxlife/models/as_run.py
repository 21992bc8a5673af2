"""Data together with the scheme that their user says they came from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.core.model import Source
from jaxlife.core.sample import Sample, counts_of
from jaxlife.models import arms, trials
from jaxlife.models.groups import Group
from jaxlife.models.one_sample import OneSample
from jaxlife.models.terms import Terms
from jaxlife.schemes import BUILT_IN, Scheme, as_scheme
from jaxlife.schemes.life_tests import LifeTest
from jaxlife.schemes.records import Records
from jaxlife.schemes.repeats import scheme_to_repeat
from jaxlife.schemes.rules import Failure

_WAY_OUT = "give the test as it was run"
_WORDS = {
    "failures": "timed",
    "right": "right-censored",
    "left": "left-censored",
    "intervals": "interval-censored",
}


def as_run(source: Source, data: Any, given: Any) -> tuple[Any, Any]:
    """The data as the scheme reads them, and the scheme as `source` draws it. They must suit each other."""
    if given is None:
        return data, None
    if isinstance(source, Terms):
        return _in_arms(source, data, given)
    if isinstance(given, Mapping):
        raise InputError("a table of schemes needs groups or covariates; add by or a formula")
    shape = source.shape(scheme := as_scheme(given))
    if isinstance(source, OneSample):
        data = _with_censored(scheme._observed(data), scheme, "")
        _check(data, scheme, shape, "")
    return data, scheme


def _in_arms(source: Terms, data: tuple[Group, ...], given: Any) -> tuple[Any, Any]:
    structure = source.structure
    trial = arms.trial_of(structure, given, trials.share_masked(data))
    groups = []
    for index, (group, shape) in enumerate(zip(data, source.shape(trial), strict=True)):
        own = [arm.scheme for arm in trial.arms if arm.group == index]
        where = f" in the group {structure.groups[index]}" if structure.by else ""
        if not structure.columns:
            group = group.replace(sample=own[0]._observed(group.sample))
            if len(own) == 1 and structure.causes is None and trial.joint is None:
                group = group.replace(sample=_with_censored(group.sample, own[0], where))
        elif any(isinstance(one, Records) for one in own):
            raise InputError("records are read for one sample or by group; leave out the formula")
        if (n := sum(one.n for one in own)) != group.sample.n:
            raise InputError(
                f"the scheme has {n} units{where}, and the data {group.sample.n:.0f}; {_WAY_OUT}"
            )
        if len(own) == 1:
            _check(group.sample, own[0], shape.sample, where)
        groups.append(group)
    if trial.joint is not None:
        test, failed = trial.joint.test, sum(group.failed for group in groups)
        if failed > test.rows or (isinstance(test.stop, Failure) and failed < test.rows):
            raise InputError(
                f"the data have {failed:.0f} failures, which {trial.label:.60} cannot give; {_WAY_OUT}"
            )
    return tuple(groups), trial


def _with_censored(sample: Sample, scheme: Scheme, where: str) -> Sample:
    """The sample, with the units that a built-in scheme censored if it lists the failures alone."""
    if getattr(scheme, "_name", None) not in BUILT_IN or sample.n >= scheme.n:
        return sample
    counted = f"the scheme has {scheme.n} units{where}, and the data {sample.n:.0f}"
    rows = sample.failures
    if rows is None or len(sample.kinds) > 1 or sample.truncated or sample.unused:
        raise InputError(f"{counted}; list every censored unit, or else the failure times alone")
    failures = np.sort(np.repeat(rows.time, counts_of(rows).astype(int)))
    if (censored := scheme._censored_with(failures)) is None:
        raise InputError(
            f"{counted}; {scheme.label:.60} does not say what became of the rest after {len(failures)} "
            f"failures, the last at {failures[-1]:g}, so check it, or list every censored unit"
        )
    time, count = (np.asarray(column, float)[np.asarray(censored[1]) > 0] for column in censored)
    return Sample.from_rows(
        lower=np.append(failures, time),
        upper=np.append(failures, np.full(len(time), np.inf)),
        count=np.append(np.ones(len(failures)), count),
    )


def _withdraws_late(sample: Sample, hurry: float) -> bool:
    """Whether units left between the time at which an adaptive test stops withdrawing and its end."""
    rows = sample.to_rows()
    left = rows["lower"][np.isinf(rows["upper"])]
    return bool(((hurry < left) & (left < rows["lower"].max())).any())


def _check(sample: Sample, scheme: Scheme, shape: Sample, where: str) -> None:
    """Refuse what a built-in scheme cannot have given, as far as the numbers of units show."""
    if getattr(scheme, "_name", None) not in BUILT_IN:
        return
    scheme_to_repeat(sample, scheme)
    faults = [f"{_WORDS[kind]} units" for kind in sample.kinds if kind not in shape.kinds]
    faults += ["truncated units"] * (sample.truncated and not shape.truncated)
    if (rows := shape.failures) is not None:
        seen, most = 0 if sample.failures is None else sample.failures.units, rows.time.shape[-1]
        faults += [f"{seen:.0f} timed failures"] * bool(seen > most or (rows.count is None and seen < most))
    if faults:
        raise InputError(
            f"the data have {faults[0]}{where}, which {scheme.label:.60} cannot give; {_WAY_OUT}"
        )
    if isinstance(scheme, LifeTest) and scheme.hurry is not None and _withdraws_late(sample, scheme.hurry):
        raise InputError(
            f"the data withdraw units{where} after the time {scheme.hurry:g}, which {scheme.label:.60} puts "
            "off to the end; give the numbers that were in fact withdrawn, or the failure times alone"
        )
