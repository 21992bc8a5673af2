"""Build the site in build/site, from the README, docs/ and the docstrings. Any warning is an error."""

import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from manual import reference

ROOT = Path(__file__).parent.parent
SOURCE, SITE = ROOT / "build/pages", ROOT / "build/site"
MENU = {
    "Learn": "b10-life new-family your-own-paper recipes glossary",
    "Look up": "fitting data-files models existence studies run-folders clusters command-line",
    "About": "papers performance architecture",
}


def _for_sphinx(text: str) -> str:
    """A page as it reads on the site, where the README is the first page among the others."""
    text = text.replace("](docs/", "](").replace("](../README.md", "](index.md")
    return re.sub(r'^```(\w+) title="(.+)"$', r"```{code-block} \1\n:caption: \2\n", text, flags=re.MULTILINE)


def _menu(caption: str, pages: list[str]) -> str:
    return "\n".join(["\n```{toctree}", f":caption: {caption}", ":hidden:\n", *pages, "```\n"])


def build() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT / "docs", SOURCE)
    shutil.copyfile(ROOT / "README.md", SOURCE / "index.md")
    for page in SOURCE.glob("*.md"):
        page.write_text(_for_sphinx(page.read_text("utf-8")), "utf-8")

    generated = {f"reference/{name}": text for name, text in reference.pages().items()}
    (SOURCE / "reference").mkdir()
    for name, text in generated.items():
        (SOURCE / f"{name}.md").write_text(text, "utf-8")
    menus = [(caption, pages.split()) for caption, pages in MENU.items()]
    menus.insert(2, ("Reference", list(generated)))
    with (SOURCE / "index.md").open("a", encoding="utf-8") as index:
        index.writelines(_menu(*menu) for menu in menus)

    options = [
        "--fail-on-warning",
        "--quiet",
        "--conf-dir",
        ROOT / "manual",
        "--doctree-dir",
        SOURCE / ".trees",
    ]
    code = build_main([*map(str, options), str(SOURCE), str(SITE)])
    if not code:
        print(f"open {SITE / 'index.html'}")
    return code


if __name__ == "__main__":
    sys.exit(build())
