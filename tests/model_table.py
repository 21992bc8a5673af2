"""Family expressions, each with its cdf as the textbook writes it, for mpmath."""

from typing import Any, NamedTuple

import mpmath as mp


def exponential(t, p):
    return -mp.expm1(-p["rate"] * t)


def weibull(t, p):
    # Beyond the cap the cdf is 1 to 4,000 digits, and mpmath is slow at the exponential of a huge number.
    return -mp.expm1(-min((t / p["scale"]) ** p["shape"], 10_000))


def loglogistic(t, p):
    return 1 / (1 + (t / p["scale"]) ** -p["shape"])


def lomax(t, p):
    return 1 - (1 + t / p["scale"]) ** -p["power"]


def pareto(t, p):
    return 1 - (p["scale"] / t) ** p["shape"] if t > p["scale"] else mp.mpf(0)


def part(base, prefix):
    return lambda t, p: base(
        t, p | {name.removeprefix(prefix): p[name] for name in p if name.startswith(prefix)}
    )


def exponentiated(base):
    return lambda t, p: base(t, p) ** p["power"]


def marshall_olkin(base):
    return lambda t, p: 1 - p["tilt"] * (s := 1 - base(t, p)) / (1 - (1 - p["tilt"]) * s)


def transmuted(base):
    return lambda t, p: (1 + p["mix"]) * base(t, p) - p["mix"] * base(t, p) ** 2


def alpha_power(base):
    return lambda t, p: base(t, p) if p["alpha"] == 1 else (p["alpha"] ** base(t, p) - 1) / (p["alpha"] - 1)


def cure(base):
    return lambda t, p: (1 - p["cured"]) * base(t, p)


def inverse(base):
    return lambda t, p: 1 - base(1 / t, p)


def unit(base):
    return lambda t, p: 1 - base(-mp.log(t), p)


def threshold(base):
    return lambda t, p: base(t - p["location"], p) if t > p["location"] else mp.mpf(0)


def mixture(first, second):
    first, second = part(first, "first."), part(second, "second.")
    return lambda t, p: p["weight"] * first(t, p) + (1 - p["weight"]) * second(t, p)


def two_steps(t, p):
    aged = (
        min(t, 1) + p["acceleration_1"] * (min(max(t, 1), 1.25) - 1) + p["acceleration_2"] * max(t - 1.25, 0)
    )
    return weibull(aged, p)


class Entry(NamedTuple):
    """`settings` list the parameters in order. At the `neutral` values it is the first of `reduces`."""

    cdf: Any
    settings: list[tuple[float, ...]]
    reduces: tuple[str, dict[str, float]] | None = None


TABLE = {
    "exponentiated(lomax)": Entry(exponentiated(part(lomax, "base.")), [(2.5, 4, 2), (0.4, 3, 50)]),
    "exponentiated(weibull)": Entry(exponentiated(weibull), [(2.5, 1.5, 2)], ("weibull", {"power": 1})),
    "marshall_olkin(weibull)": Entry(
        marshall_olkin(weibull), [(3, 1.5, 2), (1e-6, 2, 1), (1e6, 0.7, 1)], ("weibull", {"tilt": 1})
    ),
    "transmuted(weibull)": Entry(
        transmuted(weibull),
        [(0.5, 1.5, 2), (1 - 1e-13, 2, 1), (-1 + 1e-13, 2, 1), (1, 2, 1), (-1, 2, 1)],
        ("weibull", {"mix": 0}),
    ),
    "alpha_power(exponential)": Entry(
        alpha_power(exponential),
        [(5, 2), (1, 2), (1 + 1e-12, 2), (0.61, 1), (1.7, 1), (1e-9, 1), (1e30, 1)],
        ("exponential", {"alpha": 1}),
    ),
    "cure(weibull)": Entry(
        cure(weibull), [(0.3, 1.5, 2), (1e-9, 2, 1), (0.999, 2, 1)], ("weibull", {"cured": 0})
    ),
    "inverse(weibull)": Entry(inverse(weibull), [(3.5, 2)]),
    "unit(weibull)": Entry(unit(weibull), [(2, 0.7)]),
    "threshold(weibull)": Entry(
        threshold(weibull), [(1, 3.5, 2), (1e-3, 0.8, 1)], ("weibull", {"location": 0})
    ),
    "step_stress(weibull, [1, 1.25])": Entry(
        two_steps, [(3, 8, 1.5, 2), (0.2, 5, 0.8, 3)], ("weibull", {"acceleration_1": 1, "acceleration_2": 1})
    ),
    "mixture(weibull, loglogistic)": Entry(
        mixture(weibull, loglogistic), [(0.3, 3, 1, 6, 4), (0.999, 40, 1, 5, 100)]
    ),
    "kumaraswamy": Entry(lambda t, p: 1 - (1 - t ** p["a"]) ** p["b"], [(2, 5), (0.5, 30)]),
    "pareto": Entry(pareto, [(3, 2)]),
    "inverse(exponentiated(pareto))": Entry(inverse(exponentiated(pareto)), [(2, 3, 0.5)]),
    "transmuted(inverse(mixture(weibull, weibull)))": Entry(
        transmuted(inverse(mixture(weibull, weibull))), [(-0.4, 0.4, 9, 1, 12, 5)]
    ),
}
