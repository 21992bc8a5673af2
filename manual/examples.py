"""Run the code blocks of a page in order, as its reader would.

| block | what is done with it |
|---|---|
| `python` | It runs, and sees the names of the earlier blocks unless it imports jaxlife itself. |
| `sh` | Each `jaxlife` command runs, and must exit with 0 unless its comment says "exits with N". |
| any with `title="NAME"` | It is saved as the file NAME, which a later block must use. |
| `output` | It is what the block before it prints. |

`python -m manual.examples [PAGE...]` writes the outputs and the pictures into the pages again.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from jaxlife.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These take from several minutes to over half an hour, so CI leaves them out. Tests run parts of each.
_TOO_SLOW_FOR_CI = ("reproduce", "benchmark")
_BLOCK = re.compile(
    r'^```(?P<language>\w*)(?: title="(?P<file>[^"]+)")?\n(?P<code>.*?)^```\n'
    r"(?:\n```output\n(?P<shown>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)


class Block(NamedTuple):
    language: str
    file: str | None
    code: str
    # The output that the page shows, if any, and where it stands in the page.
    shown: str | None
    span: tuple[int, int]
    line: int


def blocks(page: Path) -> list[Block]:
    text = page.read_text("utf-8")
    if re.search(r"```|~~~", _BLOCK.sub("", text)):
        raise ValueError(f"{page.name} has a block that is indented, unclosed or oddly labelled")
    return [
        Block(*found.groups(), found.span("shown"), text.count("\n", 0, found.start()) + 1)
        for found in _BLOCK.finditer(text)
    ]


def pictures(page: Path) -> list[Path]:
    return [page.parent / link for link in re.findall(r"!\[[^]]*\]\(([^)]+)\)", page.read_text("utf-8"))]


def tidy(output: str) -> str:
    return "".join(line.rstrip() + "\n" for line in output.strip("\n").splitlines())


def run(page: Path, folder: Path) -> Iterator[tuple[Block, str]]:
    """Each block of the page with what it printed, working in `folder`."""
    names: dict[str, Any] = {}
    found = blocks(page)
    for place, block in enumerate(found):
        where, printed = f"{page.name}, line {block.line}", io.StringIO()
        with (
            contextlib.chdir(folder),
            contextlib.redirect_stdout(printed),
            mock.patch.dict(os.environ, COLUMNS="100"),
        ):
            if block.file:
                if not any(block.file in later.code for later in found[place + 1 :]):
                    raise ValueError(f"{where}: no later block uses {block.file}")
                Path(block.file).write_text(block.code, "utf-8")
            elif block.language == "python":
                if not names or "import jaxlife as jl" in block.code:
                    names = {"__name__": "example"}
                exec(compile(block.code, where, "exec"), names)
            elif block.language == "sh":
                for line in block.code.replace("\\\n", " ").splitlines():
                    _command(line, where)
            elif not (block.language == "text" and "─" in block.code):  # A diagram has nothing to run.
                raise ValueError(f"{where}: nothing runs a block of the kind {block.language!r}")
        yield block, tidy(printed.getvalue())


def _command(line: str, where: str) -> None:
    match shlex.split(line, comments=True):
        case ["jaxlife", *arguments, ">", file]:
            with open(file, "w", encoding="utf-8") as stream, contextlib.redirect_stdout(stream):
                code = main(arguments)
        case ["jaxlife", *arguments]:
            code = main(arguments)
        case ["make", target, *settings] if target in _TOO_SLOW_FOR_CI:
            rehearsal = ["make", "--dry-run", "-C", str(ROOT), target, *settings]
            code = subprocess.run(rehearsal, capture_output=True).returncode
        case ["make", target] if f"make {target}" in (ROOT / ".ci/run").read_text("utf-8").splitlines():
            code = 0
        case _:
            raise ValueError(f"{where}: neither this test nor .ci/run runs `{line}`")
    expected = re.search(r"#.*exits with (\d+)", line)
    if code != (int(expected[1]) if expected else 0):
        raise ValueError(f"{where}: `{line}` exited with {code}")


def refresh(page: Path) -> None:
    """Put what the page's code prints and draws now in place of what the page shows."""
    from PIL import Image

    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for block, printed in reversed(list(run(page, Path(folder)))):
            if block.shown is not None:
                text = text[: block.span[0]] + printed + text[block.span[1] :]
        for picture in pictures(page):
            drawn = Path(folder, picture.name)
            # A palette makes the file a third of the size.
            Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
                drawn, optimize=True
            )
            shutil.copyfile(drawn, picture)
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for chosen in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(chosen)
