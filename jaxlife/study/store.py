"""Which replications are done, with their tallies, in memory and in the pieces of a run folder."""

import contextlib
import logging
import secrets
import time
from pathlib import Path

import numpy as np

from jaxlife.study import kernel
from jaxlife.study.design import Design
from jaxlife.study.engine import Block
from jaxlife.study.folder import Folder
from jaxlife.study.pieces import Entry, read_piece, write_piece
from jaxlife.study.ranges import Range, length, missing

# A piece is written again as it grows, up to this age or size, so that a long run does not leave a file a
# second.
_PIECE_SECONDS = 120.0
_PIECE_BYTES = 1 << 20
_UNSAVED_BYTES = 1 << 25


class Store:
    """The work done so far, with no replication counted twice. With no folder, nothing is saved."""

    _path: Path | None
    _bytes: int

    def __init__(self, design: Design, folder: Folder | None, keep_estimates: bool) -> None:
        self.design, self.folder, self.keep_estimates = design, folder, keep_estimates
        self.done: dict[int, Entry] = {}
        self.kept: dict[int, dict[int, Path]] = {}
        self._read: set[Path] = set()
        self._saved_at = time.monotonic()
        self._start_piece()

    def missing(self, condition: int, start: int, stop: int) -> list[Range]:
        """The replications in a range that are still to do."""
        return missing(self.done[condition].ranges if condition in self.done else [], start, stop)

    def load(self) -> None:
        """Take in the pieces that have not been read, oldest first, and set damaged ones aside.

        An entry is passed over if it repeats a replication, goes beyond those asked for, or lacks estimates
        that are to be kept.
        """
        if self.folder is None:
            return
        for path in self.folder.pieces():
            if path in self._read:
                continue
            self._read.add(path)
            try:
                entries = read_piece(path, self.folder.fingerprint)
            except FileNotFoundError:  # Another process has just set it aside.
                continue
            if entries is None:
                logging.getLogger("jaxlife").warning("%s is damaged; its replications are run again", path)
                with contextlib.suppress(FileNotFoundError):
                    path.replace(path.with_suffix(".damaged"))
                continue
            for condition, entry in entries.items():
                new = sum(length(self.missing(condition, *span)) for span in entry.ranges)
                fits = entry.ranges[-1][1] <= self.design.conditions[condition].size
                if fits and new == length(entry.ranges) and (entry.kept or not self.keep_estimates):
                    self._count(condition, entry, path)

    def add(self, block: Block) -> None:
        """Count a finished block."""
        entry = Entry([(block.start, block.stop)], block.tally, {})
        if self.keep_estimates:
            results = block.results
            values = np.concatenate([results.estimates, results.lower, results.upper])
            entry.kept[block.start] = values, np.array(results.codes)
        if self.folder is not None:
            self._path = self._path or self.folder.piece(f"{time.time_ns():020d}-{secrets.token_hex(4)}")
            self._read.add(self._path)
            self._unsaved = True
            self._bytes += entry.bytes if entry.kept or block.condition not in self._piece else 0
            _merge_into(self._piece, block.condition, entry)
        self._count(block.condition, entry, self._path)

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved_at > kernel.SAVE_SECONDS or self._bytes > _UNSAVED_BYTES:
            self.save()

    def save(self) -> None:
        """Write what has been added since the last save."""
        if not self._unsaved or self.folder is None or self._path is None or not self._piece:
            return
        write_piece(self._path, self._piece, self.folder.fingerprint)
        self._unsaved, self._saved_at = False, time.monotonic()
        if self._bytes > _PIECE_BYTES or self._saved_at - self._started_at > _PIECE_SECONDS:
            self._start_piece()

    def _start_piece(self) -> None:
        self._unsaved = False
        self._path = None
        self._piece: dict[int, Entry] = {}
        self._bytes = 0
        self._started_at = time.monotonic()

    def _count(self, condition: int, entry: Entry, path: Path | None) -> None:
        _merge_into(self.done, condition, entry._replace(kept={}))
        if self.keep_estimates and path is not None:
            self.kept.setdefault(condition, {}).update(dict.fromkeys(entry.kept, path))


def _merge_into(entries: dict[int, Entry], condition: int, entry: Entry) -> None:
    # One assignment, so that Ctrl-C cannot part a tally from its ranges.
    entries[condition] = entries[condition].merged(entry) if condition in entries else entry
