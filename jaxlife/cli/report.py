"""`jaxlife report`: the tables and figures of a stored study."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from jaxlife.cli.options import Decimals, Measures, Plot, StudyFormat
from jaxlife.cli.output import check_study_output, show_study


def report(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The --out folder of a finished study.")],
    format: StudyFormat = "table",
    measure: Measures = None,
    decimals: Decimals = None,
    plot: Plot = None,
) -> None:
    """Remake the tables and figures of a finished study.

    \b
    jaxlife report FOLDER --format latex --measure risk > table.tex
    jaxlife report FOLDER --format html > study.html
    """
    check_study_output(format, measure, plot)

    from jaxlife.study import load_run
    from jaxlife.study.summary import warn_of_inaccuracy

    run = load_run(folder)
    warn_of_inaccuracy(run.failures)
    show_study(run.summary, format, measure, decimals, plot, run)
