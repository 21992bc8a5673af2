"""The studies whose run folders are kept here, and what is done with each folder.

Run as a script under jaxlife 0.1.0, this wrote the folders and the `expected` files. They stand for users'
runs, so they are never written again.
"""

import shutil
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import pandas as pd

import jaxlife as jl

HERE = Path(__file__).parent
# A folder is finished at the first size, and also holds the last third of the second.
FINISHED, RESUMED, EXTENDED = 12, 36, 48
REPLAYED = 17


def built_in():
    return {
        "family": "weibull",
        "seed": 11,
        "schemes": ["progressive([3, 0*10, 2])"],
        "truth": {"shape": [0.8, 2], "scale": 30},
        "prior": {"shape": "gamma(2, 1)"},
        "targets": ["shape", "reliability(20)"],
        "methods": ["mle", "lindley"],
        "intervals": ["log_wald"],
    }


def own_code(power=2.0, shape=3.0, age=0.5, weight=1.0, end=1.5, offset=1.0):
    """Every kind of part is the user's own, and reads one of the arguments."""

    def belief(rate):
        return (shape - 1) * jnp.log(rate) - 2 * rate

    def wear(params):
        return params["rate"] * age

    def lopsided(d, g):
        # A search finds a kink to rounding, but a smooth minimum to eight digits only.
        return jnp.maximum(2 * weight * (d - g), g - d)

    def stopped(key, family, params):
        times = family.quantile(jax.random.uniform(key, (8,)), params)
        return {"lower": jnp.minimum(times, end), "upper": jnp.where(times < end, times, jnp.inf)}

    def shrunk(model, sample):
        exposure = sum(rows.total(rows.time**2) for rows in (sample.failures, sample.right))
        return {"rate": (sample.failures.units + offset) / (exposure + offset)}

    return {
        "family": jl.families.from_log_sf("ageing", ["rate"], lambda t, p: -p["rate"] * t**power),
        "seed": 12,
        "schemes": [jl.schemes.custom("stopped", 8, stopped)],
        "truth": {"rate": 1.5},
        "prior": {"rate": belief},
        "targets": [jl.targets.custom("wear", wear, range="positive")],
        "methods": [shrunk, "quadrature"],
        "losses": [lopsided],
    }


def replayed(study):
    """The sample and the estimates of one replication."""
    again = jl.replay(study, REPLAYED)
    return pd.DataFrame(again.sample.to_rows()), again.estimates


def write(name, study):
    folder, expected = HERE / name, HERE / "expected"
    expected.mkdir(exist_ok=True)
    save = lambda what, table: table.to_csv(expected / f"{name}_{what}.csv", index=False)
    jl.run_study(study, folder, replications=FINISHED)
    jl.run_study(study, folder, replications=RESUMED, part="3/3")
    report = jl.report.render(jl.load_run(folder).summary, "markdown")
    (expected / f"{name}_report.txt").write_text(report, "utf-8")
    for what, table in zip(("sample", "replay"), replayed(study), strict=True):
        save(what, table)
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(folder, Path(scratch, name))
        save("resumed", jl.run_study(study, copy, replications=RESUMED))
        save("extended", jl.run_study(study, copy, replications=EXTENDED))


if __name__ == "__main__":
    for make in (built_in, own_code):
        write(make.__name__, make())
