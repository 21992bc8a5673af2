"""The peers' times, and whether they agree with jaxlife on the same samples."""

import ctypes
import json
import shutil
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import softmax

import jaxlife as jl
from benchmarks import by_hand
from benchmarks.commands import PEERS_PYTHON, script_microseconds, timed
from benchmarks.sheet import Sheet
from benchmarks.studies import LINDLEY, WEIBULL

HERE = Path(__file__).parent
SAMPLES = 96


def _ours(study: dict[str, Any]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A study's first samples, and each method's estimates from them as the study itself finds them."""
    study = {**study, "replications": SAMPLES, "seed": 1}
    replays = [jl.replay(study, index) for index in range(SAMPLES)]
    values = {
        method: np.array([one.estimates.value[one.estimates.method == method] for one in replays])
        for method in study["methods"]
    }
    return np.array([one.sample.failures.time for one in replays]), values


def _exact_means(x: np.ndarray) -> list[float]:
    """Under log-uniform priors the power integrates out, which leaves a dense sum over ln(rate)."""
    rate = np.exp(np.linspace(-6, 3, 3001))
    exposure = -np.log1p(-np.exp(-rate[:, None] * x)).sum(1)
    weight = softmax(len(x) * np.log(rate / exposure) - rate * x.sum() + exposure)
    return [weight @ (len(x) / exposure), weight @ rate]


def _in_c(samples: np.ndarray, folder: Path) -> tuple[np.ndarray, float] | None:
    library = folder / "simd.so"
    flags = "-O3 -march=native -ffast-math -fopenmp-simd -fPIC -c"
    wide = ["-mprefer-vector-width=512"] * ("avx512" in Sheet.processor_flags())
    if not shutil.which("cc"):
        return None
    # Linked apart: -ffast-math at link time would make this whole process flush tiny numbers to zero.
    built = subprocess.run(["cc", *flags.split(), *wide, HERE / "simd.c", "-o", folder / "simd.o"])
    if (
        built.returncode
        or subprocess.run(["cc", "-shared", folder / "simd.o", "-lm", "-o", library]).returncode
    ):
        return None
    code, size = ctypes.CDLL(str(library)), 1 << 20
    found, simulated = np.empty((len(samples), 4)), np.zeros((size, 4))
    code.estimate(samples.ctypes, ctypes.c_long(len(samples)), found.ctypes)
    seconds = min(timed(code.simulate, ctypes.c_long(size), simulated.ctypes)[1] for _ in range(3))
    return found, seconds / size * 1e6


def peers(sheet: Sheet) -> None:
    sheet.table("Peers, on one core", "peer", "cell", "µs", "in B", "largest difference")
    complete, ours = _ours({**LINDLEY, "methods": ["mle", "lindley", "quadrature(tolerance=1e-6)"]})
    censored, weibull = _ours({**WEIBULL, "methods": ["mle"]})
    both = np.hstack([ours["mle"], ours["lindley"]])

    def row(name: str, cell: str, microseconds: float, difference: str) -> None:
        sheet.row(name, cell, f"{microseconds:,.2f}", f"{microseconds / sheet.yardstick:,.2f}", difference)

    cell = "generalized exponential, MLE and Lindley"
    difference = sheet.agrees("NumPy", by_hand.estimate(complete), both, 1e-5)
    row("NumPy, hand derivatives", cell, script_microseconds(by_hand.__file__), difference)
    if in_c := _in_c(complete, sheet.cache):
        row("C, SIMD, hand derivatives", cell, in_c[1], sheet.agrees("C", in_c[0], both, 1e-5))
    exact, seconds = timed(lambda: np.array([_exact_means(x) for x in complete]))
    difference = sheet.agrees("exact means", exact, ours["quadrature(tolerance=1e-6)"], 1e-6)
    row("NumPy, dense sum", "generalized exponential, exact means", seconds / SAMPLES * 1e6, difference)

    np.savez(sheet.cache / "samples.npz", complete=complete, censored=censored)
    command = [PEERS_PYTHON, HERE / "loops.py", sheet.cache / "samples.npz"]
    for name, peer in json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout).items():
        cell, reference = (
            ("generalized exponential", ours) if peer["kind"] == "complete" else ("Weibull", weibull)
        )
        # Their searches stop at tolerances of about 1e-4.
        difference = sheet.agrees(name, peer["estimates"], reference["mle"], 2e-3)
        row(f"{name} {peer['version']}", f"{cell}, MLE", peer["microseconds"], difference)


def samplers(sheet: Sheet) -> None:
    import numpyro
    from numpyro.diagnostics import effective_sample_size
    from numpyro.distributions import Gamma
    from numpyro.infer import MCMC, NUTS

    title = "Samplers: generalized exponential, n = 50, gamma(2, 1) priors, 4 chains of 500 + 2,000 steps"
    sheet.table(
        title, "sampler", "ms a data set", "effective draws a second", "largest difference from quadrature"
    )
    model = jl.Model("generalized_exponential", dict.fromkeys(("power", "rate"), jl.priors.gamma(2, 1)))
    data, keys = by_hand.draw(np.random.default_rng(1), 16, 50), jax.random.split(jax.random.key(1), 16)
    means = lambda posterior: [posterior.estimate(name).value for name in model.free]
    exact = np.array([means(jl.quadrature(model, jl.Sample.exact(x))) for x in data])

    def row(name: str, run: Any, count: int) -> None:
        """`run` gives each data set's means, and its draws as [parameter, chain, draw]."""
        (found, draws), seconds = timed(lambda: [np.array(part) for part in run()])
        # One measure serves every sampler: NumPyro's, of the parameter that mixes worst.
        effective = sum(min(effective_sample_size(chains) for chains in one) for one in draws)
        difference = sheet.agrees(name, found, exact[:count], 0.03)
        sheet.row(name, f"{seconds / count * 1e3:,.0f}", f"{effective / seconds:,.0f}", difference)

    for sampler in (jl.gibbs, jl.nuts):

        def one(x: Any, key: Any, sampler: Any = sampler) -> tuple[Any, Any]:
            posterior = sampler(model, jl.Sample.exact(x), key, chains=4, draws=2000, warmup=500)
            return jnp.stack(means(posterior)), jnp.stack([posterior.draws[name] for name in model.free])

        batched = jax.jit(jax.vmap(one)).lower(data, keys).compile()
        row(f"jaxlife `{sampler.__name__}` under `vmap`", partial(batched, data, keys), 16)

    def program(x: np.ndarray) -> None:
        params = {name: numpyro.sample(name, Gamma(2.0, 1.0)) for name in model.free}
        numpyro.factor("data", model.family.log_pdf(x, params).sum())

    def chain(mcmc: MCMC, index: int) -> tuple[np.ndarray, np.ndarray]:
        mcmc.run(keys[index], data[index])
        draws = np.array([mcmc.get_samples(group_by_chain=True)[name] for name in model.free])
        return draws.mean((1, 2)), draws

    sizes = {"num_warmup": 500, "num_samples": 2000, "num_chains": 4}
    new = lambda: MCMC(
        NUTS(program), **sizes, chain_method="vectorized", progress_bar=False, jit_model_args=True
    )
    chain(reused := new(), 0)
    row("NumPyro loop, one `MCMC` reused", lambda: zip(*(chain(reused, i) for i in range(3)), strict=True), 3)
    row("NumPyro loop, a new `MCMC` each", lambda: zip(*(chain(new(), i) for i in range(2)), strict=True), 2)
