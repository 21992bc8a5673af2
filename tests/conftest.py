import gc
import os

# The workers fill the cores, so OpenBLAS's threads would spin while they wait. It reads this on import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import jax
from compiling import default_to_least_effort
from hypothesis import HealthCheck, settings

import jaxlife  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The tests are bound by compilation, so the workers and the commands that they start share one cache.
_CACHE = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", os.path.abspath(".jax_cache"))
jax.config.update("jax_compilation_cache_dir", _CACHE)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
default_to_least_effort()

# As in the command: traces make millions of objects that live on, and collecting among them is slow.
gc.set_threshold(200_000)

# A worker takes a whole file, so the long ones go first, or one of them might run alone at the end.
_LONG = """
    crossing docstrings manual families samplers terms custom_model waits edges mle existence combinators
    stored_runs quadrature sweep predictions papers regions term_studies study_accelerator sampler_parts
    lowering study_processes confidence_intervals
"""


def pytest_configure(config):
    config.option.loadscopereorder = False  # Otherwise xdist starts with the files that have the most tests.


def pytest_collection_modifyitems(items):
    places = {f"test_{name}": place for place, name in enumerate(_LONG.split())}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))
