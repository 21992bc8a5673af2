"""The studies that `make gpu-check` compiles, each with the programs that it adds to the others."""

from typing import Any

import jax
import jax.numpy as jnp

import jaxlife as jl
from jaxlife.inference import methods, plan
from jaxlife.inference.regions import kinds as regions
from jaxlife.study.lanes import Job, fast_path, probe, second_look

STUDIES: dict[str, tuple[dict[str, Any], tuple[Job, ...]]] = {}
# What CI compiles.
SLICE = ["method lindley", "scheme progressive", "interval equal_tailed"]

# Each is a grid, so that its conditions share a launch.
PAPER = {
    "family": "generalized_exponential",
    "schemes": ["complete(50)"],
    "truth": {"power": [1, 2], "rate": 1},
    "prior": [{"name": "a", "rate": "gamma(1, 1)"}, {"name": "b", "rate": "gamma(2, 3)"}],
}
PLAIN = {"family": "exponential", "schemes": ["type2(50, 40)"], "truth": {"rate": [1, 2]}}
WEIBULL = {"family": "weibull", "schemes": ["type2(50, 40)"], "methods": ["mle", "lindley"]}


def add(name: str, study: dict[str, Any], *jobs: Job, **changes: Any) -> None:
    STUDIES[name] = study | changes, (fast_path, *jobs)


_CHANGES: dict[str, dict[str, Any]] = {
    "conjugate": {"known": ["rate"], "prior": {"power": "gamma(2, 1)"}},
    "e_bayes": {"known": ["rate"], "prior": {"power": "gamma(2, uniform(0.5, 4))"}},
}
_JOBS = {
    "mle": [second_look],
    "lindley": [probe],
    "tierney_kadane": [second_look],
    "quadrature": [second_look],
}
for _name in methods.BUILT_IN:
    add(f"method {_name}", PAPER | _CHANGES.get(_name, {}), *_JOBS.get(_name, ()), methods=[_name])

for _name in (name for name in plan.INTERVALS if name != "region"):
    _method = "quadrature" if _name in plan.CREDIBLE_INTERVALS else "mle"
    add(f"interval {_name}", PAPER, methods=[_method], intervals=[_name], targets=["power"])
for _name, _kind in regions._KINDS.items():
    add(
        f"region {_name}",
        PAPER,
        methods=["quadrature" if _kind.bayes else "mle"],
        intervals=[f"region({_name})"],
    )

for _scheme in (
    "type1(50, 1)",
    "doubly_type2(50, 5, 40)",
    "unified_hybrid(50, 20, 40, 0.5, 1)",
    "progressive([5, 0*38, 5])",
    "adaptive_progressive([5, 0*38, 5], 1)",
    "generalized_progressive_hybrid(binomial(50, 30, 0.2), 10, 1)",
    "first_failure([5, 0*18, 5], 3)",
    "improved_adaptive_progressive([5, 0*38, 5], 0.5, 1)",
    "general_progressive([5, 0*18, 5], 3)",
    "life_test([5, 0*38, 5], stop=later(failure(10), 1))",
    "random_censoring(50, 0.2)",
    "progressive_interval(50, [0.2, 0.5, 1], [3, 2, 0])",
    "upper_records(8)",
):
    add(f"scheme {_scheme.partition('(')[0]}", PLAIN, schemes=[_scheme])
add("scheme grouped, enumerated", PLAIN, schemes=["grouped(30, [0.2, 0.5, 1])"], enumerate=True)

_GROUPS = {"by": "line", "share": "shape", "truth": {"shape": [1, 2], "a.scale": 1, "b.scale": 2}}
add("scheme joint", WEIBULL | _GROUPS, schemes=["joint(progressive([15, 0*29]), [20, 25])"], methods=["mle"])
add("model groups", WEIBULL | _GROUPS, probe, targets=["stress_strength(a, b)"])
add(
    "model formula",
    WEIBULL,
    formula="scale ~ log(volts)",
    schemes=[{"volts=uniform(1, 4)": "type1(50, 2)"}],
    truth={"shape": [1, 2], "scale.intercept": 1, "scale.log(volts)": -1},
)
add(
    "model causes",
    WEIBULL,
    family="competing(a=weibull, b=exponential)",
    masked=0.2,
    truth={"a.shape": [1, 2], "a.scale": 1, "b.rate": 0.5},
)
add("model gamma", WEIBULL, family="gamma", truth={"shape": [1, 2], "rate": 1})
add("model threshold", PLAIN, family="threshold(weibull)", truth={"shape": [3, 4], "scale": 1, "location": 1})
add(
    "model cure",
    PLAIN,
    family="cure(exponential)",
    schemes=["type1(50, 4)"],
    truth={"rate": [1, 2], "cured": 0.2},
)
add(
    "model mixture",
    PLAIN,
    family="mixture(exponential, exponential)",
    truth={"weight": 0.4, "first.rate": [5, 9], "second.rate": 1},
)
_OWN = jl.custom_model(
    "waits",
    {"rate": "positive"},
    lambda data, params: jnp.sum(jnp.log(params["rate"]) - params["rate"] * data),
    lambda key, n, params: jax.random.exponential(key, (n,)) / params["rate"],
)
add("model custom", PLAIN, probe, family=_OWN, schemes=["complete(50)"], methods=["mle", "lindley"])

_EXACT = PLAIN | {"methods": ["mle", "quadrature"], "prior": {"rate": "gamma(2, 1)"}}
add("hierarchical prior", _EXACT, probe, prior={"rate": "gamma(2, uniform(0.5, 4))"})
add("posterior from spacings", _EXACT, methods=["quadrature(likelihood=spacings)"])
add("losses", _EXACT, probe, losses=["linex(0.5)", "entropy(1)", "absolute"])
add("integrated targets", _EXACT, targets=["shannon_entropy", "mean_residual_life(1)"])
add("predictions", _EXACT, probe, targets=["future(2, 5)", "survivor(1)"], intervals=["equal_tailed"])
