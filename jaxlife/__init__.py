"""Classical and Bayesian estimation for lifetime distributions, in JAX.

Importing jaxlife switches JAX to float64. Its parts load on first use, so that the command line starts at
once.
"""

import importlib
import os
import sys
from typing import Any

if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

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
    "Sample": "core.sample",
    "Status": "core.status",
    "compare": "analysis.comparison",
    "conjugate": "inference.bayes.conjugate",
    "distances": "analysis.goodness",
    "existence": "inference.bayes.probe.existence",
    "expected_information": "inference.classical.information",
    "fit": "analysis.fitting",
    "gibbs": "inference.bayes.sampling.gibbs",
    "goodness_of_fit": "analysis.goodness",
    "lindley": "inference.bayes.lindley",
    "load_run": "study",
    "mle": "inference.classical.mle",
    "nuts": "inference.bayes.sampling.nuts",
    "profile_likelihood": "inference.classical.profile",
    "quadrature": "inference.bayes.quadrature.trapezoid",
    "read": "files.data",
    "replay": "study",
    "run_study": "study",
    "spacings": "inference.classical.spacings",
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
