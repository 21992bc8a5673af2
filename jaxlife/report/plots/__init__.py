"""Plots of fits, posteriors, regions and studies.

Each function but `overview` draws on the matplotlib axes `ax`, or on new ones, and returns them. Calls on the
same axes overlay each other. The colours are Okabe and Ito's, which suit colour-blind readers.

The band of a fit is made of pointwise `log_wald` intervals. `survival`, `density` and `hazard` also take a
posterior, and show its mean and its `equal_tailed` band, which is interpolated between 32 times. They do not
probe whether the posterior is proper or the mean finite; `jl.existence` does. Under left truncation, survival
and density are conditional on survival to the earliest entry.
"""

from jaxlife.report.plots.figures import overview
from jaxlife.report.plots.fitted import density, hazard, probability, survival
from jaxlife.report.plots.studies import study
from jaxlife.report.plots.uncertainty import posterior, profile, region, trace

__all__ = [
    "density",
    "hazard",
    "overview",
    "posterior",
    "probability",
    "profile",
    "region",
    "study",
    "survival",
    "trace",
]


def __dir__() -> list[str]:
    return __all__
