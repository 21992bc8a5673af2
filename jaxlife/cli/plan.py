"""`jaxlife plan`: the best ways to withdraw units from a progressive test."""

from typing import Annotated

from typer import Option

from jaxlife.cli.options import FamilyName, Fix, Format, Texts, numbers
from jaxlife.cli.output import exit_by_status, show, warn


def plan(
    family: FamilyName,
    truth: Annotated[
        list[str], Option(metavar="NAME=VALUE", help="A guess of a parameter; repeat for each that is free.")
    ],
    units: Annotated[int, Option(metavar="N", help="The units on test.")],
    failures: Annotated[int, Option(metavar="M", help="The failures to be seen.")],
    criterion: Annotated[
        str, Option(metavar="C", help="What to make small: determinant, trace, or a target's variance.")
    ] = "determinant",
    fix: Fix = None,
    removed: Annotated[
        Texts, Option(metavar='"[5, 0*9]"', help="Rank only this plan; repeat for more.")
    ] = None,
    top: Annotated[int, Option(metavar="N", help="How many of the best plans to list.")] = 10,
    format: Format = "table",
) -> None:
    """Rank progressive censoring plans by their expected information.

    \b
    jaxlife plan --family weibull --truth shape=2 --truth scale=1 \\
        --units 20 --failures 10 --criterion "quantile(0.1)"
    """
    guesses, fixed = numbers("--truth", truth), numbers("--fix", fix)

    from jaxlife.analysis.plans.ranking import ranked_plans
    from jaxlife.files.family_modules import load_family

    result = ranked_plans(load_family(family), guesses, units, failures, criterion, fixed, removed, top)
    show(result, format)
    if not result.attrs["exhaustive"] and not removed and format != "table":
        warn("there are too many plans to try them all, so these are the best of a local search")
    raise exit_by_status(result)
