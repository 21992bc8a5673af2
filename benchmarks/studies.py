"""The throughput of `jaxlife study` against its targets."""

from typing import Any

from benchmarks.commands import marginal_microseconds, study_cost
from benchmarks.sheet import Sheet

LINDLEY: dict[str, Any] = {
    "family": "generalized_exponential",
    "schemes": ["complete(50)"],
    "methods": ["mle", "lindley"],
    "truth": {"power": 2, "rate": 1},
}
WEIBULL = {**LINDLEY, "family": "weibull", "schemes": ["type2(50, 40)"], "truth": {"shape": 2, "scale": 1}}
LOGLOGISTIC = {**LINDLEY, "family": "loglogistic", "truth": {"shape": 2, "scale": 1}}
GIBBS = {**LINDLEY, "methods": ["gibbs"], "prior": {"power": "gamma(2, 1)", "rate": "gamma(2, 1)"}}
STEPS = {
    **LINDLEY,
    "family": "step_stress(exponential, [0.6])",
    "schemes": ["type2(50, 45)"],
    "truth": {"acceleration": 3, "rate": 1},
}
WEIBULL_STEPS = {
    **STEPS,
    "family": "step_stress(weibull, [0.75])",
    "truth": {"acceleration": 3, "shape": 2, "scale": 1},
}
# Each cell's study, its target as a multiple of the yardstick's time B, and the replications to time.
CELLS = {
    "generalized exponential, MLE and Lindley": (LINDLEY, 0.15, 8_000_000),
    "log-logistic, MLE and Lindley": (LOGLOGISTIC, 0.33, 2_000_000),
    "Weibull, `type2(50, 40)`, MLE and Lindley": (WEIBULL, 1 / 2, 6_000_000),
    "step-stress exponential, MLE and Lindley": (STEPS, 2.0, 2_000_000),
    "step-stress Weibull, MLE and Lindley": (WEIBULL_STEPS, 2.0, 1_000_000),
    "generalized exponential, Tierney-Kadane means": (
        {**LINDLEY, "methods": ["tierney_kadane"]},
        0.33,
        2_000_000,
    ),
    "generalized exponential, exact means to 1e-6": (
        {**LINDLEY, "methods": ["quadrature(tolerance=1e-6)"]},
        0.8,
        1_000_000,
    ),
    "generalized exponential, `gibbs`, 4 chains of 500 + 2,000 steps": (GIBBS, 2500.0, 400),
}
# The studies to which predictions are added, and their replications.
PREDICTING: dict[str, tuple[dict[str, Any], int]] = {
    "MLE": ({"methods": ["mle"]}, 1_000_000),
    "Lindley, two losses": ({"losses": ["squared", "linex(1)"]}, 100_000),
    "quadrature, two losses": ({"methods": ["quadrature"], "losses": ["squared", "linex(1)"]}, 10_000),
    "quadrature, medians and intervals": (
        {"methods": ["quadrature"], "losses": ["absolute"], "intervals": ["equal_tailed"]},
        500,
    ),
}


def cells(sheet: Sheet) -> None:
    sheet.table("Time per replication, n = 50", "cell", "µs", "in B", "target")
    for name, (study, target, replications) in CELLS.items():
        microseconds = marginal_microseconds(study, replications, sheet.cache)
        ratio = microseconds / sheet.yardstick
        sheet.row(name, f"{microseconds:,.2f}", f"{ratio:,.2f}", sheet.at_most(name, ratio, target))


def prediction(sheet: Sheet) -> None:
    sheet.table(
        "Weibull studies with and without two predictions, cold",
        "study",
        "without",
        "with",
        "ratio",
        "target",
    )
    for name in filter(sheet.wants, PREDICTING):
        keys, replications = PREDICTING[name]
        seconds = [
            study_cost(
                {**WEIBULL, **keys, "targets": targets}, replications, sheet.cache / f"{name} {len(targets)}"
            ).seconds
            for targets in (["shape", "scale"], ["shape", "scale", "future(3, 10)", "survivor(2)"])
        ]
        ratio = seconds[1] / seconds[0]
        label = f"{name}, {replications:,} replications"
        sheet.row(label, *(f"{one:.1f} s" for one in seconds), f"{ratio:.2f}", sheet.at_most(label, ratio, 3))


def scaling(sheet: Sheet) -> None:
    sheet.table("Growth", "ten times the", "ratio", "target")
    fixed = min(study_cost(LINDLEY, 100_000, sheet.cache).seconds for _ in range(2))
    runs = {count: study_cost(LINDLEY, count * 10**6, sheet.cache) for count in (1, 3, 10, 30)}
    wide = marginal_microseconds({**LINDLEY, "schemes": ["complete(500)"]}, 800_000, sheet.cache, repeats=1)
    ratios = {
        "replications (3 to 30 million): time": ((runs[30].seconds - fixed) / (runs[3].seconds - fixed), 12),
        "units (n = 50 to 500): time": (wide / ((runs[30].seconds - fixed) / 30), 12),
        "replications (1 to 10 million): peak memory": (runs[10].megabytes / runs[1].megabytes, 1.2),
    }
    for name, (ratio, target) in ratios.items():
        sheet.row(name, f"{ratio:.2f}", sheet.at_most(name, ratio, target))
