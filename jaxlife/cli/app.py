"""The commands, and how a run of one ends."""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from jaxlife import __version__
from jaxlife.cli.compare import compare
from jaxlife.cli.doctor import doctor
from jaxlife.cli.fit import fit
from jaxlife.cli.interrupts import reliable_interrupts
from jaxlife.cli.listing import list_parts
from jaxlife.cli.new import new
from jaxlife.cli.output import say
from jaxlife.cli.plan import plan
from jaxlife.cli.report import report
from jaxlife.cli.study import study
from jaxlife.core.errors import InputError

BAD_INPUT = 2
# What a shell reports for a program that SIGINT or SIGPIPE ended.
INTERRUPTED, BROKEN_PIPE = 130, 141

app = typer.Typer(
    add_completion=False, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]}
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "fit": fit,
    "compare": compare,
    "plan": plan,
    "new": new,
    "study": study,
    "report": report,
    "list": list_parts,
    "doctor": doctor,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


@app.callback(invoke_without_command=True)
def _jaxlife(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Classical and Bayesian estimation for lifetime distributions.

    Try: jaxlife fit ball_bearings --family generalized_exponential
    """
    if version or context.invoked_subcommand is None:
        print(f"jaxlife {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and give its exit code."""
    if arguments is None:
        # Imports and traces make millions of objects that live on, and collecting among them takes a tenth of
        # a wait.
        gc.set_threshold(200_000)
        atexit.register(_leave_memory_to_the_system)
    if sys.stdout is None:
        say("error: standard output is closed; send it to a file or a terminal")
        return BAD_INPUT
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with reliable_interrupts():
            code = _run(list(sys.argv[1:] if arguments is None else arguments))
            sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _drop_output()
        return BROKEN_PIPE
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "jaxlife")
        fault = error.format_message().replace("Value error, ", "").rstrip(".")
        say(f"error: {fault}{' See' if fault.endswith('?') else '; see'} `{command} --help`")
    except InputError as error:
        say(f"error: {error}")
    except OSError as error:
        say(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        try:
            sys.stdout.flush()
        except OSError:
            _drop_output()
    return BAD_INPUT


def _leave_memory_to_the_system() -> None:
    """Taking JAX's objects and the compiled programs apart one by one would add up to half a second."""
    # A circle that the collector no longer looks at is never freed.
    circle: list[Any] = [getattr(sys.modules.get("jaxlife.numerics.compiler.keys"), "in_memory", None)]
    circle.append(circle)
    gc.freeze()


def _run(arguments: list[str]) -> int:
    # Typer's own runner would give a broken pipe the exit code 1, which here means a status other than `ok`.
    command = typer.main.get_command(app)
    try:
        with command.make_context("jaxlife", arguments) as context:
            command.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    return 0


def _drop_output() -> None:
    """Python flushes standard output once more as it exits, and would complain of the same fault."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
