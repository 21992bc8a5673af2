"""The manual's code runs and prints what its pages show. `make docs` checks the links and the names."""

import re

import matplotlib.pyplot as plt
import pytest

from manual.examples import PAGES, ROOT, blocks, pictures, run, tidy


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_runs_and_prints_what_is_shown(page, tmp_path):
    plt.switch_backend("agg")
    for block, printed in run(page, tmp_path):
        assert block.shown is None or printed == tidy(block.shown), f"{page.name}, line {block.line}"
    plt.close("all")
    assert [one.name for one in pictures(page) if not (one.exists() and (tmp_path / one.name).exists())] == []


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("```r\nlibrary(survival)\n```\n", "nothing runs"),
        ("```output\n42\n```\n", "nothing runs"),
        ("```sh\nsbatch job.sh\n```\n", "neither this test nor"),
        ("```sh\nmake coffee\n```\n", "neither this test nor"),
        ("```sh\njaxlife list --no-such-flag\n```\n", "exited with 2"),
        ('```csv title="idle.csv"\n1\n```\n', "no later block uses"),
        ("- item\n\n  ```python\n  1 / 0\n  ```\n", "indented"),
    ],
)
def test_a_block_cannot_go_unchecked(text, fault, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(text)
    with pytest.raises(ValueError, match=fault):
        list(run(page, tmp_path))


def test_each_recipe_is_a_whole_script_of_at_most_40_lines_with_its_output():
    recipes = blocks(ROOT / "docs/recipes.md")
    assert len(recipes) >= 7
    for recipe in recipes:
        assert "import jaxlife as jl" in recipe.code and recipe.shown
        assert len(recipe.code.splitlines()) <= 40


def test_links_lead_to_files():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    ]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
