"""The yardstick: the generalized exponential's MLE and Lindley estimates in NumPy, from hand derivatives.

With a the power, r the rate and q = 1 / (exp(r·x) − 1), the log-likelihood is
n·ln a + n·ln r − r·Σx + (a − 1)·S, where S = −Σ ln(1 + q) has the derivatives in r
S₁ = Σ x·q,  S₂ = −Σ x²·q·(1 + q)  and  S₃ = Σ x³·q·(1 + q)·(1 + 2q).
"""

import json
import time

import numpy as np


def draw(rng: np.random.Generator, size: int, n: int) -> np.ndarray:
    """Samples with power 2 and rate 1, one to a row."""
    return -np.log1p(-np.sqrt(rng.random((size, n))))


def estimate(x: np.ndarray) -> np.ndarray:
    """Per sample: the MLEs of the power and the rate, then Lindley's estimates under log-uniform priors."""
    n, total = x.shape[1], x.sum(1)
    ratio = (total / n) ** 2 / x.var(1)
    r = ratio * np.sqrt((2.7 + 1.645 * ratio) / (1 + 2.345 * ratio + ratio**2)) * n / total
    for _ in range(50):
        cdf = -np.expm1(-r[:, None] * x)
        over_cdf = x / cdf
        first = over_cdf - x
        a, s1, s2 = -n / np.log(cdf).sum(1), first.sum(1), -np.einsum("ij,ij->i", first, over_cdf)
        curvature = n / r**2 - (a - 1) * s2
        step = (n / r - total + (a - 1) * s1) / (curvature - (a * s1) ** 2 / n)
        if np.abs(step / r).max() < 1e-7:
            break
        r = r + step
    l_aaa, l_rrr = 2 * n / a**3, 2 * n / r**3 + (a - 1) * (first * over_cdf * (first + over_cdf)).sum(1)
    determinant = n / a**2 * curvature - s1**2
    v_aa, v_ar, v_rr = curvature / determinant, s1 / determinant, n / a**2 / determinant
    pull_a, pull_r = (l_aaa * v_aa + s2 * v_rr) / 2 - 1 / a, l_rrr * v_rr / 2 + s2 * v_ar - 1 / r
    return np.stack([a, r, a + v_aa * pull_a + v_ar * pull_r, r + v_ar * pull_a + v_rr * pull_r], axis=1)


def microseconds(chunk: int = 500, chunks: int = 200) -> float:
    """Per replication at n = 50, drawing included, in chunks that stay in cache: the best of three."""
    times = []
    for _ in range(3):
        rng, start = np.random.default_rng(0), time.perf_counter()
        for _ in range(chunks):
            estimate(draw(rng, chunk, 50))
        times.append(time.perf_counter() - start)
    return min(times) / (chunk * chunks) * 1e6


if __name__ == "__main__":
    print(json.dumps({"microseconds": microseconds()}))
