"""Classical and Bayesian estimation for lifetime distributions, in JAX.

`fit`, `compare`, `likelihood_ratio`, `plan` and `run_study` do what the commands do, and return data frames.
Beneath them are pure JAX functions of a `Model` and a `Sample`, such as `mle` and `quadrature`. Those report
a failure as a `Status` and a NaN, never as an exception, so they work under `jit` and `vmap`. Bad input
raises an `InputError`. Parameters are a dict everywhere.

The examples assume `import jax`, `import jax.numpy as jnp`, `import numpy as np` and `import jaxlife as jl`.

Importing jaxlife switches JAX to float64. Its parts load on first use, so that the command line starts at
once.
"""

import copy
import importlib
import sys
from typing import Any


class _Float64:
    """Switches JAX to float64 once it is imported. An environment variable would reach child processes."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "jax":
            return None
        others = (finder.find_spec(name, path, target) for finder in sys.meta_path if finder is not self)
        spec: Any = next(filter(None, others), None)
        if spec is not None:
            spec.loader = copy.copy(loader := spec.loader)

            def exec_module(module: Any) -> None:
                loader.exec_module(module)
                module.config.update("jax_enable_x64", True)

            spec.loader.exec_module = exec_module
        return spec


if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    sys.meta_path.insert(0, _Float64())

__version__ = "0.1.0"

_MODULES = {
    **{
        name: name for name in ("derivations", "families", "losses", "priors", "report", "schemes", "targets")
    },
    "plots": "report.plots",
}
_HOMES = {
    "Estimate": "core.status",
    "Family": "families.family",
    "Fit": "inference.classical.fit",
    "InputError": "core.errors",
    "Interval": "core.status",
    "Model": "models.model",
    "Posterior": "inference.bayes.posterior",
    "Region": "inference.regions.outline",
    "Sample": "core.sample",
    "Status": "core.status",
    "compare": "analysis.comparison",
    "conjugate": "inference.bayes.conjugate",
    "custom_model": "models.custom",
    "distances": "analysis.goodness",
    "e_bayes": "inference.bayes.e_bayes",
    "existence": "inference.bayes.probe.existence",
    "expected_information": "models.information",
    "fit": "analysis.fitting",
    "gibbs": "inference.bayes.sampling.gibbs",
    "goodness_of_fit": "analysis.goodness",
    "likelihood_ratio": "analysis.ratio_tests",
    "lindley": "inference.bayes.lindley",
    "load_run": "study",
    "minimum_distance": "inference.classical.fit",
    "mle": "inference.classical.fit",
    "nuts": "inference.bayes.sampling.nuts",
    "plan": "analysis.plans.ranking",
    "profile_likelihood": "inference.classical.profile",
    "quadrature": "inference.bayes.quadrature.trapezoid",
    "read": "files.data",
    "region": "inference.regions.kinds",
    "replay": "study",
    "run_study": "study",
    "spacings": "inference.classical.fit",
    "tierney_kadane": "inference.bayes.tierney_kadane",
}
__all__ = sorted([*_MODULES, *_HOMES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"jaxlife.{_MODULES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxlife' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"jaxlife.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
