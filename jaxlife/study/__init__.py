"""Simulation studies: design, run, store, summarise.

`run_study` runs a study, `load_run` reads a finished one from its folder, and `replay` computes one
replication again. A study is the path of a TOML file, or a dict with the same keys.
"""

from jaxlife.study.folder import Run, load_run
from jaxlife.study.replaying import Replication, replay
from jaxlife.study.runner import run_study

__all__ = ["Replication", "Run", "load_run", "replay", "run_study"]
