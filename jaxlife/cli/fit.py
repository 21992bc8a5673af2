"""`jaxlife fit`: one data set, many estimators."""

from typing import Annotated, Any

from typer import Option

from jaxlife.cli.options import (
    Data,
    FamilyName,
    Fix,
    Format,
    Formula,
    Plot,
    Seed,
    Share,
    Texts,
    assignments,
    numbers,
    with_reading_options,
)
from jaxlife.cli.output import check_plot, exit_by_status, save, show, warn
from jaxlife.core.errors import InputError


@with_reading_options
def fit(
    data: Data,
    family: FamilyName,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="Give each level of a column its own parameters.")
    ] = None,
    share: Share = None,
    formula: Formula = None,
    at: Annotated[
        str | None,
        Option(metavar='"A=1, B=2"', help="The covariates or the group at which targets are given."),
    ] = None,
    scheme: Annotated[
        Texts,
        Option(
            metavar="S",
            help="The test behind the data, for bare failure times, records or a bootstrap; by group, repeat "
            '"LEVEL: S".',
        ),
    ] = None,
    fix: Fix = None,
    prior: Annotated[
        Texts, Option(metavar="NAME=PRIOR", help="By default log_uniform, or flat on a real parameter.")
    ] = None,
    method: Annotated[Texts, Option(metavar="M", help="By default mle.")] = None,
    loss: Annotated[Texts, Option(metavar="L", help="For the Bayes methods. By default squared.")] = None,
    target: Annotated[Texts, Option(metavar="T", help="By default every free parameter.")] = None,
    interval: Annotated[Texts, Option(metavar="I", help="By default log_wald for mle.")] = None,
    level: Annotated[float, Option(metavar="P", help="The level of the intervals.")] = 0.95,
    seed: Seed = 0,
    format: Format = "table",
    plot: Plot = None,
    **reading: Any,
) -> None:
    """Fit a family to one data set.

    Repeat --fix, --prior, --method, --loss, --target and --interval for more than one; `jaxlife list` shows
    the choices. The options from --time on say how to read a file, and a message names any that is needed.
    The exit code is 0 if every status is ok, 1 if some status is not, and 2 for bad input.

    \b
    jaxlife fit ball_bearings --family generalized_exponential \\
        --method mle --method lindley --prior "power=gamma(2, 0.5)" \\
        --loss "linex(0.5)" --target power --target "reliability(50)"
    """
    fixed = numbers("--fix", fix)
    priors = assignments("--prior", prior, '"rate=gamma(2, 0.5)"')
    check_plot(plot)

    from jaxlife.analysis.fitting import analyse, read_model
    from jaxlife.files.family_modules import load_family
    from jaxlife.models.custom import CustomModel

    if isinstance(loaded := load_family(family), CustomModel):
        raise InputError(f"{loaded.name} is a custom_model, whose data only Python can give; use jl.fit")
    options = by, share, formula, at
    model, sample, columns = read_model(data, loaded, priors, fixed, options, warn=warn, **reading)
    analysis = analyse(sample, model, method, loss, target, interval, level, seed, _scheme(scheme))
    result = analysis.frame
    result.attrs |= {"data": data, **columns}
    show(result, format, "method")
    unused = [option for option, given in {"--prior": prior, "--loss": loss}.items() if given]
    if unused and not result.attrs["priors"]:
        warn(
            f"no Bayes method was chosen to use {' and '.join(unused)}; add one, such as --method quadrature"
        )
    if plot is not None:
        from jaxlife.report.plots.figures import fit_figure

        save(fit_figure(analysis, level), plot)
    raise exit_by_status(result)


def _scheme(texts: Texts) -> Any:
    """One scheme, or a table of them by their conditions."""
    if not texts or (len(texts) == 1 and ":" not in texts[0]):
        return texts[0] if texts else None
    table = {where.strip(): scheme for where, _, scheme in (text.rpartition(":") for text in texts)}
    if "" in table or len(table) < len(texts):
        raise InputError(
            '--scheme: give one scheme, or one for each group, as in --scheme "a: type2(20, 15)"'
        )
    return table
