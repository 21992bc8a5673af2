"""`jaxlife compare`: several families on one data set, ranked."""

import sys
from typing import Annotated, Any, Literal

from typer import Option

from jaxlife.cli.options import Data, Format, Formula, Seed, Share, with_reading_options
from jaxlife.cli.output import exit_by_status, show, warn


@with_reading_options
def compare(
    data: Data,
    family: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A family, an expression or FILE.py:NAME; repeat for more. By default twenty families.",
        ),
    ] = None,
    by: Annotated[Literal["aic", "aicc", "bic", "ks", "cvm", "ad"], Option(help="What to rank by.")] = "aic",
    groups: Annotated[
        str | None, Option(metavar="COLUMN", help="Give each level its own parameters, as --by does in fit.")
    ] = None,
    share: Share = None,
    formula: Formula = None,
    tests: Annotated[
        bool, Option("--tests", help="Add likelihood-ratio tests of nested families, terms and groups.")
    ] = False,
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
    from jaxlife.files.family_modules import load_family
    from jaxlife.numerics.compiler.notice import progress_bar

    families = [load_family(text) for text in family] if family else None
    with progress_bar("Families", True) as report:
        progress, options = lambda done, total, _: report(done, total), (groups, share, formula)
        result = comparison.ranking(
            data, families, by, resamples, seed, progress, options, tests, warn=warn, **reading
        )
    columns = {"columns": result.attrs.pop("columns")} if "columns" in result.attrs else {}
    result.attrs |= {"data": data, **columns}
    show(result, format, "family")
    for test in result.attrs.get("tests", ()):
        if test["warning"] and (format != "table" or not sys.stdout.isatty()):
            warn(f"{test['null']} against {test['full']}: {test['warning']}")
    raise exit_by_status(result)
