"""A run folder: which study it belongs to, and its finished tables."""

import csv
import json
import os
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

import pandas as pd

import jaxlife
from jaxlife.core.errors import InputError
from jaxlife.study.atomic import TEMPORARY, writing
from jaxlife.study.columns import FAILURE_COLUMNS, SUMMARY_COLUMNS, read_table
from jaxlife.study.identity import difference, fingerprint
from jaxlife.study.own_code import Reading
from jaxlife.study.pieces import read_piece

FORMAT = 1
_LITTER = (TEMPORARY, ".DS_Store", "Thumbs.db", "desktop.ini", "lost+found", ".nfs")


@dataclass(frozen=True, eq=False)
class Run:
    """A finished study, as `load_run` reads it from its folder.

    Attributes:
        summary: The data frame that `run_study` returned.
        failures: A data frame with a row for each estimator and each status other than `ok`. It gives their
            `count`, their `share` of the replications, and whether they were `left_out` of the figures.
        study: The study itself as plain data, with its number of `replications`.

    Examples:
        >>> study = {"family": "exponential", "schemes": ["complete(10)"], "truth": {"rate": 2}}
        >>> summary = jl.run_study(study, "run")
        >>> run = jl.load_run("run")
        >>> run.study["schemes"], len(run.failures)
        (['complete(10)'], 0)
    """

    summary: pd.DataFrame
    failures: pd.DataFrame
    study: dict[str, Any]


def versions() -> dict[str, str]:
    """The versions of the packages that the numbers depend on."""
    packages = {
        name: metadata.version(name) for name in ("jax", "jaxlib", "numpy", "numpyro", "optax", "pandas")
    }
    return {"jaxlife": jaxlife.__version__, **packages, "python": platform.python_version()}


class Folder:
    """A folder that is new, empty or this study's own. Any other is refused, and left as it is.

    It is `unconfirmed` if it holds no readings of the user's code that can be compared with these. Its
    replications must then be checked before it is claimed.
    """

    def __init__(self, path: Path, description: Mapping[str, Any], readings: Mapping[str, Reading]) -> None:
        self.path, self.description, self.readings = path, description, readings
        self.fingerprint = fingerprint(description)
        nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file; give a new or empty folder for the run")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"{nearest} cannot be written to; give another folder for the run")
        self.unconfirmed = self._check() == "unconfirmed"

    def claim(self) -> None:
        """Make the folder this study's. Nothing is written before this."""
        self.path.mkdir(parents=True, exist_ok=True)
        state = self._check()
        if state != "own":
            new = {"format": FORMAT, "study": self.description, "versions": versions()}
            manifest = (state == "unconfirmed" and _manifest(self.path)) or new
            if self.readings or state == "unconfirmed":
                manifest["readings"] = {part: reading.text for part, reading in self.readings.items()}
            _write_json(self.path / "study.json", manifest, replace=state != "empty")
            self._check()  # Another study may have been aimed at the folder at the same moment.
        (self.path / "pieces").mkdir(exist_ok=True)

    def refusal(self, change: str) -> InputError:
        return InputError(
            f"{self.path} holds a different study: {change}; give another folder, or undo the change"
        )

    def _check(self) -> Literal["empty", "own", "unconfirmed", "damaged"]:
        # The list comes first: whatever another part has written by then, it wrote its study.json before.
        names = os.listdir(self.path) if self.path.exists() else []
        if (manifest := _manifest(self.path)) is not None:
            if change := difference(manifest["study"], self.description):
                raise self.refusal(change)
            # The checksums of the pieces cover the stored description, digests of the user's code included.
            self.description, self.fingerprint = manifest["study"], fingerprint(manifest["study"])
            return "own" if self._confirms_own_code(manifest) else "unconfirmed"
        if all(name.startswith(_LITTER) for name in names):
            return "empty"
        if any(read_piece(piece, self.fingerprint) for piece in self.pieces()):
            return "damaged"
        raise InputError(
            f"{self.path} is not empty, and has no readable study.json of a run; give a new or empty folder"
        )

    def _confirms_own_code(self, manifest: Mapping[str, Any]) -> bool:
        stored = manifest.get("readings")
        if not isinstance(stored, dict):
            return not self.readings and not manifest["study"].get("own_code")
        matches = {part: reading.matches(stored.get(part)) for part, reading in self.readings.items()}
        for part, match in matches.items():
            if match is False:
                raise self.refusal(f"your own code for {part} has changed")
        return all(matches.values()) and stored.keys() == matches.keys()

    def piece(self, name: str) -> Path:
        return self.path / "pieces" / f"{name}.npz"

    def pieces(self) -> list[Path]:
        """The stored pieces, oldest first."""
        return sorted((self.path / "pieces").glob("[!.]*.npz"))

    def finish(self, summary: pd.DataFrame, failures: pd.DataFrame) -> None:
        """Write the tables. The summary comes last, so that whoever waits for it finds the rest."""
        # A command that only repeats the last one leaves that one's timings on record.
        if summary.attrs["computed"] or self._finished_at() != summary.attrs["replications"]:
            _write_json(self.path / "run.json", {**summary.attrs, "versions": versions()})
        for name, table in (("failures", failures), ("summary", summary)):
            with writing(self.path / f"{name}.csv") as file:
                table.to_csv(file, index=False, lineterminator="\n")

    def _finished_at(self) -> int | None:
        try:
            return json.loads((self.path / "run.json").read_bytes())["replications"]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None


def _write_json(path: Path, content: Mapping[str, Any], replace: bool = True) -> None:
    with writing(path, replace=replace) as file:
        file.write(json.dumps(content, indent=1, ensure_ascii=False).encode() + b"\n")


def _manifest(folder: Path) -> dict[str, Any] | None:
    """The folder's study.json, or None if it is missing or unreadable."""
    try:
        manifest = json.loads((folder / "study.json").read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError, RecursionError):
        return None
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format"), int):
        return None
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{folder} is in format {manifest['format']}, and jaxlife {jaxlife.__version__} reads "
            "up to format "
            f"{FORMAT}; upgrade jaxlife"
        )
    return manifest if isinstance(manifest.get("study"), dict) else None


def load_run(folder: str | os.PathLike[str]) -> Run:
    """The finished study in a run folder. Nothing is computed or written, and none of your code is run.

    Args:
        folder: The folder that was given to the study as `out`.

    Returns:
        A `Run`, with the `summary`, the `failures` and the `study`.

    Raises:
        InputError: If the folder holds no study, the study is not finished, its tables are damaged, or its
            format is newer than this jaxlife reads.

    Examples:
        >>> study = {"family": "exponential", "schemes": ["complete(10)"], "truth": {"rate": 2}}
        >>> summary = jl.run_study(study, "run")
        >>> run = jl.load_run("run")
        >>> run.summary.equals(summary), run.study["replications"]
        (True, 1000)
    """
    path = Path(folder)
    manifest = _manifest(path)
    if manifest is None:
        raise InputError(f"{path} has no readable study.json; give the --out folder of a study")
    try:
        study, attrs = manifest["study"], json.loads((path / "run.json").read_bytes())
        summary = read_table(path / "summary.csv", study["parameters"], SUMMARY_COLUMNS)
        failures = read_table(path / "failures.csv", study["parameters"], FAILURE_COLUMNS)
        summary.attrs = {key: value for key, value in attrs.items() if key != "versions"}
        return Run(summary, failures, {**study, "replications": attrs["replications"]})
    except FileNotFoundError:
        raise InputError(f"the study in {path} is not finished; run it again, without --part") from None
    except (ValueError, KeyError, TypeError, AttributeError, csv.Error):
        raise InputError(
            f"the tables in {path} are damaged; run the study again to write them anew"
        ) from None
