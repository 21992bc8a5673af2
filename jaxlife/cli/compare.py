"""`jaxlife compare`: several families on one data set, ranked."""

from typing import Annotated, Any, Literal

from typer import Option

from jaxlife.cli.options import Data, Format, Seed, with_reading_options
from jaxlife.cli.output import exit_by_status, show, warn


@with_reading_options
def compare(
    data: Data,
    family: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="A family, or FILE.py:NAME; repeat for more. By default all built-in ones."
        ),
    ] = None,
    by: Annotated[Literal["aic", "aicc", "bic", "ks", "cvm", "ad"], Option(help="What to rank by.")] = "aic",
    resamples: Annotated[
        int, Option(metavar="N", help="Give the distances bootstrap p-values, from N resamples.")
    ] = 0,
    seed: Seed = 0,
    format: Format = "table",
    **reading: Any,
) -> None:
    """Rank families by their fit to one data set.

    A family that fails comes last and does not stop the others. The exit code is 0 if every status is ok,
    1 if some status is not, and 2 for bad input.
    """
    from jaxlife.analysis import comparison
    from jaxlife.files.data import read_with_columns
    from jaxlife.files.family_modules import load_family
    from jaxlife.numerics.compiler.notice import progress_bar

    families = [load_family(text) for text in family] if family else None
    sample, taken = read_with_columns(data, warn, **reading)
    with progress_bar("Families", True) as report:
        result = comparison.ranking(
            sample, families, by, resamples, seed, lambda done, total, _: report(done, total)
        )
    result.attrs |= {"data": data, **taken}
    show(result, format, "family")
    raise exit_by_status(result)
