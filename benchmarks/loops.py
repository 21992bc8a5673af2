"""One fit after another in each peer, on the samples in a file. It runs in the peers' own environment.

Prints JSON: for each peer that is installed, its microseconds per fit and its estimates.
"""

import importlib.metadata
import json
import sys
import time
import warnings
from collections.abc import Sequence

import numpy as np

# Each Weibull sample is the first 40 failures among 50 units.
SURVIVORS = 10


def scipy_minimize(x: np.ndarray) -> Sequence[float]:
    from scipy.optimize import minimize

    def objective(logs: np.ndarray) -> float:
        power, rate = np.exp(logs)
        return -(len(x) * logs.sum() - rate * x.sum() + (power - 1) * np.log(-np.expm1(-rate * x)).sum())

    return np.exp(minimize(objective, [0.0, -np.log(x.mean())], method="BFGS").x)


def scipy_fit(x: np.ndarray) -> Sequence[float]:
    from scipy.stats import exponweib

    power, _, _, scale = exponweib.fit(x, fc=1, floc=0)
    return power, 1 / scale


def scipy_censored_fit(x: np.ndarray) -> Sequence[float]:
    from scipy.stats import CensoredData, weibull_min

    return weibull_min.fit(CensoredData(x, right=[x.max()] * SURVIVORS), floc=0)[::2]


def _units(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.append(x, [x.max()] * SURVIVORS), np.arange(len(x) + SURVIVORS) < len(x)


def surpyval_fit(x: np.ndarray) -> Sequence[float]:
    from surpyval import Weibull

    times, failed = _units(x)
    return Weibull.fit(times, c=(~failed).astype(int)).params[::-1]


def lifelines_fit(x: np.ndarray) -> Sequence[float]:
    from lifelines import WeibullFitter

    fitted = WeibullFitter().fit(*_units(x))
    return fitted.rho_, fitted.lambda_


PEERS = {
    "SciPy `minimize` loop": ("scipy", "complete", scipy_minimize),
    "`scipy.stats` `fit`": ("scipy", "complete", scipy_fit),
    "`scipy.stats` `fit`, censored": ("scipy", "censored", scipy_censored_fit),
    "SurPyval": ("surpyval", "censored", surpyval_fit),
    "lifelines": ("lifelines", "censored", lifelines_fit),
}


def main() -> None:
    warnings.simplefilter("ignore")
    samples, found = np.load(sys.argv[1]), {}
    for name, (package, kind, fit) in PEERS.items():
        rows = samples[kind]
        try:
            fit(rows[0])
        except ImportError:
            continue
        start = time.perf_counter()
        estimates = [list(map(float, fit(row))) for row in rows]
        found[name] = {
            "version": importlib.metadata.version(package),
            "kind": kind,
            "microseconds": (time.perf_counter() - start) / len(rows) * 1e6,
            "estimates": estimates,
        }
    print(json.dumps(found))


if __name__ == "__main__":
    main()
