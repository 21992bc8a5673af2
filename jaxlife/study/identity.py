"""What makes two studies the same study: everything but the number of replications."""

import dataclasses
import hashlib
import itertools
import json
from collections.abc import Mapping
from typing import Any

from jaxlife.study.design import Design, model_keys
from jaxlife.study.own_code import Reading


def describe(design: Design, readings: Mapping[str, Reading] | None = None) -> dict[str, Any]:
    """The study as plain data. Stored runs depend on its keys and on how their values are spelled."""
    distinct = lambda labels: [label for label in dict.fromkeys(labels) if label is not None]
    truths = {tuple(condition.truth.values()): condition.truth for condition in design.conditions}
    return {
        "family": design.family.name,
        "parameters": list(design.family.parameters),
        **model_keys(design),
        "seed": design.seed,
        "schemes": distinct(condition.scheme.label for condition in design.conditions),
        "truth": list(truths.values()),
        "known": sorted(set(design.parts["known"])),
        "prior": [{"name": name, **_prior_labels(prior)} for name, prior in design.priors.items() if name],
        "targets": distinct(cell.target for cell in design.cells),
        "methods": distinct(cell.method for cell in design.cells),
        "losses": distinct(cell.loss for cell in design.cells),
        "intervals": distinct(cell.interval for cell in design.cells),
        "level": design.level,
        "enumerate": any(condition.enumerated for condition in design.conditions),
        "cells": [[cell.target, cell.method, cell.loss, cell.interval] for cell in design.cells],
        "own_code": {part: reading.digest for part, reading in (readings or {}).items()},
    }


def fingerprint(description: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def difference(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> str | None:
    """The first way in which two descriptions differ, in words. The user's own code is compared apart."""
    for key, here in wanted.items():
        there = stored.get(key)
        if there == here or key == "own_code":
            continue
        if isinstance(there, list) and isinstance(here, list):
            pairs = enumerate(itertools.zip_longest(there, here), 1)
            place, (there, here) = next((place, pair) for place, pair in pairs if pair[0] != pair[1])
            key = f"entry {place} of {key}"
        there, here = (
            "absent" if x is None else f"{json.dumps(x, ensure_ascii=False):.200}" for x in (there, here)
        )
        return f"{key} is {there} there and {here} here"
    return None


def _prior_labels(prior: Any) -> dict[str, str]:
    given = prior.items() if isinstance(prior, Mapping) else ()
    return {name: text.strip() if isinstance(text, str) else _object_label(text) for name, text in given}


def _object_label(prior: Any) -> str:
    return (
        repr(prior) if dataclasses.is_dataclass(prior) else getattr(prior, "__name__", type(prior).__name__)
    )
