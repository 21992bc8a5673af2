"""Plots. Each but `overview` draws on the matplotlib axes `ax`, or on new ones, and returns them."""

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
