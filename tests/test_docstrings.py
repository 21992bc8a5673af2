import doctest
import importlib
import inspect
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl

PACKAGE = Path(jl.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_print_what_they_say(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"jl": jl, "jax": jax, "jnp": jnp, "np": np}
    result = doctest.testmod(importlib.import_module(name), extraglobs=names, optionflags=doctest.ELLIPSIS)
    assert result.attempted > 0
    assert result.failed == 0


def test_every_public_function_has_an_example():
    public = {name: getattr(jl, name) for name in jl.__all__}
    for module in [item for item in public.values() if inspect.ismodule(item)]:
        public.update({f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__})
    bare = [
        name
        for name, item in public.items()
        if inspect.isfunction(item) and ">>>" not in (item.__doc__ or "")
    ]
    assert bare == []


def test_type_checkers_see_the_same_public_names():
    stub = Path(jl.__file__).with_suffix(".pyi").read_text("utf-8")
    assert sorted(re.findall(r" as (\w+)", stub)) == jl.__all__
