"""A study's keys, checked and crossed into conditions."""

import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxlife.core.boundary import in_core
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.model import Source, alike
from jaxlife.core.ranges import Parametric
from jaxlife.core.spelling import MAX_SEED, number, spell, whole
from jaxlife.files.family_modules import load_family
from jaxlife.inference.plan import Cell, Plan
from jaxlife.models import arms
from jaxlife.models.custom import CustomModel
from jaxlife.models.model import Model, as_source
from jaxlife.models.terms import Terms, structure_of
from jaxlife.schemes import Grouped, Scheme, as_scheme
from jaxlife.study.enumeration import check_enumerable
from jaxlife.study.kernel import Inputs
from jaxlife.study.study_file import read_study_file
from jaxlife.study.survivors import check_survivors

ESTIMATOR_KEYS = ("targets", "methods", "losses", "intervals")
KEYS = (
    "family",
    "replications",
    "seed",
    "schemes",
    "known",
    *ESTIMATOR_KEYS,
    "level",
    "enumerate",
    "truth",
    "prior",
    *arms.KEYS,
)
MAX_REPLICATIONS = 1_000_000_000
MAX_SCHEMES = 1_000
MAX_CONDITIONS = 10_000
MAX_ESTIMATORS = 1_000
MAX_CONDITION_ESTIMATORS = 100_000

Study = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Condition:
    """One scheme, truth and prior. `size` counts its replications, or its tables if it is `enumerated`."""

    index: int
    prior_index: int
    scheme: Scheme
    truth: dict[str, float]
    labels: tuple[Any, ...]
    inputs: Inputs
    shape: Any
    true_values: np.ndarray
    enumerated: bool
    size: int

    @property
    def predicted(self) -> list[bool]:
        """For each cell, whether its target is random."""
        plan = self.inputs.plan
        return [plan.targets[cell.at[0]].is_random for cell in plan.cells]

    def truths(self, futures: Any) -> list[Any]:
        """What each cell aims at: its true value, its row of the `futures`, or None for a region."""
        rows = iter(() if futures is None else futures)
        cells = zip(self.inputs.plan.cells, self.true_values, self.predicted, strict=True)
        return [None if cell.joint else next(rows) if drawn else one for cell, one, drawn in cells]


@dataclass(frozen=True, eq=False)
class Design:
    """A study that has passed every check. `parts` holds its lists as they were given, by key."""

    family: Any
    source: Source
    replications: int
    seed: int
    level: float
    parts: dict[str, list[Any]]
    priors: dict[str | None, Any]
    cells: tuple[Cell, ...]
    conditions: list[Condition]


def read_design(study: Study, replications: int | None = None, seed: int | None = None) -> Design:
    """The design in a study file or a dict. `replications` and `seed` take the place of its own."""
    changes = {}
    if replications is not None:
        changes["replications"] = whole("the study", "replications", replications, 1, MAX_REPLICATIONS)
    if seed is not None:
        changes["seed"] = _seed(seed)
    if isinstance(study, Mapping):
        return _design({**study, **changes}, None)
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"a study is the path of a TOML file or a dict, not {study!r:.60}")
    keys = read_study_file(Path(study))
    try:
        return _design({**keys, **changes}, Path(study).parent)
    except InputError as error:
        raise InputError(f"{study}: {error}") from None


@in_core()
def _design(keys: dict[str, Any], home: Path | None) -> Design:
    _check_keys(keys)
    family = load_family(keys["family"], home)
    source = as_source(family)
    structure = structure_of(family, *map(keys.get, ("by", "share", "formula", "at")))
    replications = whole("the study", "replications", keys.get("replications", 1000), 1, MAX_REPLICATIONS)
    seed = _seed(keys.get("seed", 0))
    level = number("the study", "level", keys.get("level", 0.95), "between 0 and 1")
    parts = {key: _listed(keys[key]) for key in ("schemes", "known", *ESTIMATOR_KEYS) if key in keys}
    for key in ("schemes", "targets", "methods"):
        if key in parts and not parts[key]:
            raise InputError(f"{key} is empty; list at least one")
    _limit("schemes", len(parts["schemes"]), MAX_SCHEMES)
    _limit("estimators", math.prod(len(parts.get(key, ())) or 1 for key in ESTIMATOR_KEYS[:3]), 10**5)
    schemes: Sequence[Scheme]
    if structure is None:
        if "masked" in keys:
            raise InputError(
                "masked is the share of failures whose cause is hidden, so it needs competing(...)"
            )
        schemes = [as_scheme(scheme) for scheme in parts["schemes"]]
    else:
        if keys.get("enumerate"):
            raise InputError("enumerate is for one sample with no causes; remove it")
        tables = [_dotted(table) for table in _listed(keys["truth"]) if isinstance(table, Mapping)]
        source, schemes = arms.planned(structure, keys, parts["schemes"], map(str, itertools.chain(*tables)))
        family = source
    _check_labels("scheme", [scheme.label for scheme in schemes])
    truths = _truths(keys["truth"], family)
    for truth in truths if source.has_order else ():
        if not alike(source.ordered(_on_host(truth)), truth, truth):
            raise InputError(
                f"{spell('truth', **truth)}: first must have the lower median, as in every estimate; "
                "swap the components"
            )
    known = parts.setdefault("known", [])
    for name in known:
        if isinstance(name, Mapping):
            raise InputError(
                f"known takes its values from the truth, so list only names, as in {[*map(str, name)]}"
            )
        if not isinstance(name, str) or name not in family.parameters:
            raise unknown(f"{family.name} parameter in known", name, family.parameters)
    given = [None] if keys.get("prior") is None else _listed(keys["prior"]) or [None]
    _limit("conditions (schemes x truths x priors)", len(schemes) * len(truths) * len(given), MAX_CONDITIONS)

    named = [_named(prior, len(given)) for prior in given]
    fixed = [{name: truth[name] for name in known} for truth in truths]
    models = [Model(family, prior, fixed[0]) for _, prior in named]
    shapes = [source.shape(scheme) for scheme in schemes]
    if isinstance(source, CustomModel):
        source.checked_data(jax.tree.map(lambda leaf: np.ones(leaf.shape, leaf.dtype), shapes[0]))
    lists = {key: parts[key] for key in ESTIMATOR_KEYS if key in parts}
    plans = [Plan.of(model, **lists, level=level, sample=shapes[0]) for model in models]
    cells = (*plans[0].estimates, *plans[0].intervals)
    _limit("estimators", len(cells), MAX_ESTIMATORS)
    _limit(
        "conditions x estimators",
        len(schemes) * len(truths) * len(given) * len(cells),
        MAX_CONDITION_ESTIMATORS,
    )
    for kind in ("target", "method", "loss"):
        _check_labels(kind, list({getattr(cell, kind) for cell in cells} - {None}))
    bayes = any(cell.bayes for cell in cells)
    names = [
        name or (_spelled(model, prior) if bayes or prior else None)
        for (name, prior), model in zip(named, models, strict=True)
    ]
    _check_labels("prior", [name for name in names if name])
    if listing := keys.get("enumerate", False):
        check_enumerable(schemes, plans[0])

    plans, models = _on_host(plans), _on_host(models)
    true_values = [_true_values(plans[0], cells, truth) for truth in truths]
    conditions: list[Condition] = []
    for typed, scheme, shape in zip(parts["schemes"], schemes, shapes, strict=True):
        for plan, model in zip(plans, models, strict=True):
            plan.check(model, shape, scheme)
        enumerated = listing and isinstance(scheme, Grouped)
        size = scheme.table_count if listing and isinstance(scheme, Grouped) else replications
        label, drawing = scheme.label, None if enumerated else _on_host(scheme)
        for truth, held, values in zip(truths, _on_host(fixed), true_values, strict=True):
            check_survivors(plans[0], source, scheme, shape, _on_host(truth))
            shared = _on_host(truth), values[: len(plans[0].estimates)], _keys(seed, family, label, truth)
            for position, (plan, model, name) in enumerate(zip(plans, models, names, strict=True)):
                inputs = Inputs(plan, model.replace(fixed=held), drawing, *shared)
                labels = (" ".join(typed.split()) if isinstance(typed, str) else label, *truth.values(), name)
                conditions.append(
                    Condition(
                        len(conditions),
                        position,
                        scheme,
                        truth,
                        labels,
                        inputs,
                        shape,
                        values,
                        enumerated,
                        size,
                    )
                )
    priors = {name: prior for name, (_, prior) in zip(names, named, strict=True)}
    return Design(family, source, replications, seed, level, parts, priors, cells, conditions)


def model_keys(design: Design) -> dict[str, Any]:
    """The keys that give groups, covariates and causes, all of them or none."""
    if not isinstance(design.source, Terms):
        return {}
    masked = design.conditions[0].scheme.masked  # type: ignore[attr-defined]
    return {**dict.fromkeys(arms.KEYS), **design.source.options, "masked": masked}


def _check_keys(keys: Mapping[str, Any]) -> None:
    for key in keys:
        if key not in KEYS:
            raise unknown("key", key, KEYS)
    if any(isinstance(one, Mapping) for one in _listed(keys.get("schemes"))) and not {"by", "formula"} & set(
        keys
    ):
        raise InputError(
            "a table of schemes needs groups or covariates; add by or formula above the first [table]"
        )
    for key in ("truth", "prior", "schemes"):
        for table in _listed(keys.get(key, [])):
            # No parameter is expected to be called `seed` or `methods`: TOML gave the key to the table above
            # it.
            for stray in table if isinstance(table, Mapping) else ():
                if stray in KEYS and stray != "level" and (stray not in arms.KEYS or key == "schemes"):
                    raise InputError(f"{stray} stands inside [{key}]; move it above the first [table]")
    examples = {
        "family": 'family = "weibull"',
        "schemes": 'schemes = ["complete(25)"]',
        "truth": "a [truth] table",
    }
    for key, example in examples.items():
        if key not in keys:
            raise InputError(f"the study has no {key}; add {example}")
    if not isinstance(keys.get("enumerate", False), bool):
        raise InputError(f"enumerate must be true or false, not {keys['enumerate']!r:.40}")


def _listed(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray | jax.Array):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table by parameter. TOML reads `first.shape = 2` as a table inside it."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = _dotted(value) if isinstance(value, Mapping) else {}
        for name, one in ({f"{key}.{name}": one for name, one in inner.items()} or {key: value}).items():
            if name in flat:
                raise InputError(f"{name} is given twice in one table; keep one")
            flat[name] = one
    return flat


def _seed(seed: Any) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed <= MAX_SEED:
        raise InputError(f"seed must be a whole number from 0 to 2^63 - 1, not {seed!r:.40}")
    return int(seed)


def _limit(what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"the study has {count:,} {what}, and the limit is {most:,}; split it into several")


def _check_labels(kind: str, labels: Sequence[str]) -> None:
    seen = set()
    for label in labels:
        if label in seen:
            raise InputError(f'the {kind} "{label:.80}" is listed twice; remove or rename one')
        # A spreadsheet would run such a label as a formula.
        if re.search(r"^[-=+@]|[\x00-\x1f\x7f-\x9f]", label):
            raise InputError(
                f"the {kind} name {label!r:.80} must be one line that starts with none of = + - @"
            )
        seen.add(label)


def _truths(given: Any, family: Parametric) -> list[dict[str, float]]:
    truths: dict[tuple[float, ...], dict[str, float]] = {}
    for table in _listed(given) or [None]:
        if not isinstance(table, Mapping):
            raise InputError(f"truth must be a table with a value for {', '.join(family.parameters)}")
        table = _dotted(table)
        for name in table:
            if name in arms.KEYS and name not in family.parameters:
                raise InputError(f"{name} stands inside [truth]; move it above the first [table]")
            if name not in family.parameters:
                raise unknown(f"{family.name} parameter in truth", name, family.parameters)
        axes = [_listed(table.get(name, [])) for name in family.parameters]
        _limit("truths", len(truths) + math.prod(map(len, axes)), MAX_CONDITIONS)
        for name, axis in zip(family.parameters, axes, strict=True):
            if not axis:
                raise InputError(f"truth has no value for {name}; give every parameter of {family.name} one")
            if any(isinstance(value, list | tuple) for value in axis):
                raise InputError(f"truth: {name} must be a number or a list of numbers")
            axis[:] = [family.ranges[name].checked("truth", name, value) + 0.0 for value in axis]
        for values in itertools.product(*axes):
            truth = dict(zip(family.parameters, values, strict=True))
            if values in truths:
                raise InputError(f"{spell('truth', **truth)} is listed twice; remove one")
            truths[values] = truth
    return list(truths.values())


def _named(prior: Any, among: int) -> tuple[str | None, Any]:
    """A prior's name, if it has one, and what `Model` takes."""
    if callable(prior) and not hasattr(prior, "log_prob"):
        return getattr(prior, "__name__", "joint"), prior
    if prior is not None and not isinstance(prior, Mapping):
        raise InputError('prior must be a table by parameter, as in [prior] rate = "gamma(shape=2, rate=1)"')
    prior = _dotted(prior or {})
    name = prior.pop("name", None)
    if (among > 1 or name is not None) and not (isinstance(name, str) and name.strip()):
        raise InputError('priors are told apart by name; give each [[prior]] one, as in name = "informative"')
    return name, prior


def _spelled(model: Model, given: Mapping[str, Any]) -> str:
    """The priors of all free parameters, as typed."""
    typed = {name: text.strip() for name, text in given.items() if isinstance(text, str)}
    return "; ".join(f"{name}={typed.get(name, model.prior[name])}" for name in model.free)


def _on_host(tree: Any) -> Any:
    """`tree` with NumPy leaves, so that a Python number and an array of that type compile to one program."""
    return jax.tree.map(np.asarray, tree)


def _true_values(plan: Plan, cells: Sequence[Cell], truth: dict[str, float]) -> np.ndarray:
    values = np.concatenate(plan.truths(_on_host(truth)))
    for cell, value in zip(cells, values, strict=True):
        if not np.isfinite(value) and not plan.targets[cell.at[0]].awaits_data:
            raise InputError(
                f"the target {cell.target} is {value} at {spell('truth', **truth)}, so its estimates have no "
                "error; remove the target or that truth"
            )
    for target in (one for one in plan.targets if one.is_integral):
        if target.checked(_on_host(truth)).status() != "ok":
            raise InputError(
                f"the integral for {target} cannot be taken accurately at {spell('truth', **truth)}; remove "
                "the target or that truth"
            )
    return values


def _keys(seed: int, family: Parametric, scheme: str, truth: dict[str, float]) -> np.ndarray:
    """Two Threefry keys, for the samples and for the estimators. Stored runs depend on this recipe."""
    text = json.dumps([seed, family.name, scheme, [value.hex() for value in truth.values()]])
    return np.frombuffer(hashlib.sha256(text.encode()).digest()[:16], "<u4").astype(np.uint32).reshape(2, 2)
