import gc
import os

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
