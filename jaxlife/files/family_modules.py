"""Finding a family by name, among the built-in ones or in the user's own Python module.

This is the only place in which the command line or a study runs the user's code.
"""

import hashlib
import importlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from difflib import get_close_matches
from functools import cache
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from jaxlife.core.errors import InputError
from jaxlife.core.model import Source
from jaxlife.families.family import Family
from jaxlife.models.expressions import parse_family
from jaxlife.models.model import as_family

__all__ = ["load_family"]


def load_family(text: Any, folder: str | PathLike[str] | None = None) -> Any:
    """The family that `text` spells: a name, an expression, `module:name` or `path/to/file.py:name`.

    The last two, which may stand in an expression, run that module. A relative path starts from `folder`, by
    default the working directory. A module is looked for in `folder`, then in the working directory, then
    among the installed packages.

    >>> from jaxlife.files.family_modules import load_family
    >>> load_family("weibull")
    weibull(shape, scale)
    """
    if not isinstance(text, str):
        return text if isinstance(text, Source) else as_family(text)
    text = text.strip()
    source, colon, name = text.rpartition(":")
    if text.endswith(".py"):
        raise InputError(f'family "{text}": say which family in the file, as in {text}:my_family')
    if not colon or text.endswith(")"):
        return parse_family(text, lambda reference: load_family(reference, folder))
    is_file = source.endswith(".py")
    if not name.isidentifier() or not (is_file or all(part.isidentifier() for part in source.split("."))):
        raise InputError(f'cannot read the family "{text}"; write module:name or path/to/file.py:name')
    base = Path(folder or ".").absolute()
    module = _from_path(text, base, source) if is_file else _from_name(text, base, source)
    return _family_in(text, module, name)


def _from_path(text: str, base: Path, source: str) -> ModuleType:
    try:
        path = (base / Path(source).expanduser()).resolve()
        code = path.read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f'family "{text}": cannot read {base / source}: {reason}; check the path') from None
    with _running(text, [path.parent]):
        return _executed(path, code)


@cache
def _executed(path: Path, code: bytes) -> ModuleType:
    """The file as a module, run once for each content, since compiled programs are kept by family."""
    # Under its own name a file called random.py would displace the standard module.
    module = ModuleType(f"_jaxlife_family_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(code, path, "exec"), vars(module))
    return module


def _from_name(text: str, base: Path, source: str) -> ModuleType:
    folders = [base, Path.cwd()]
    for folder in folders:
        if "." not in source and (folder / f"{source}.py").is_file():
            return _from_path(text, folder, f"{source}.py")
    with _running(text, folders):
        try:
            return importlib.import_module(source)
        except ModuleNotFoundError as error:
            if not f"{source}.".startswith(f"{error.name}."):
                raise
    raise InputError(
        f'family "{text}": there is no module {source} in {base} or among the installed packages; '
        "give its path, as in path/to/file.py:name"
    )


@contextmanager
def _running(text: str, folders: list[Path]) -> Iterator[None]:
    """Let the user's code import from `folders`, keep its printing off the results, and word its errors."""
    before = sys.path[:]
    sys.path[:0] = map(str, folders)
    importlib.invalidate_caches()
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        raise InputError(f'family "{text}": {_account_of(error)}') from error
    finally:
        sys.path[:] = before


def _account_of(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    places = [(frame.filename, frame.lineno) for frame in frames if frame.name == "<module>"]
    message = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places, message = [(error.filename, error.lineno)], error.msg
    place = f"{Path(places[-1][0]).name}, line {places[-1][1]}: " if places else ""
    message = message.strip().partition("\n")[0]
    if isinstance(error, InputError):
        return place + message
    return f"{place}{type(error).__name__}: {message[:200]}; mend the module so that Python can import it"


def _family_in(text: str, module: ModuleType, name: str) -> Any:
    members = vars(module)
    if isinstance(members.get(name), Family | Source):
        return members[name]
    names = [key for key, value in members.items() if isinstance(value, Family | Source)]
    way_out = "make one with jl.families.from_log_sf or from_cdf"
    if names:
        close = get_close_matches(name, names, n=1)
        way_out = f'did you mean "{close[0]}"?' if close else f"choose from {', '.join(names)}"
    fault = f"{name} is not a family" if name in members else f"the module has no {name}"
    raise InputError(f'family "{text}": {fault}; {way_out}')
