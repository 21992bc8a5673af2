"""Compiled programs on disk, for one user. Any fault here costs time and nothing else."""

import contextlib
import hashlib
import os
import secrets
import time
from pathlib import Path

import jax
from platformdirs import user_cache_dir

MOST_BYTES = 512 << 20
_SUFFIX, _UNFINISHED = ".program", ".unfinished"
# An unfinished file older than this many seconds was left by a process that died.
_ABANDONED = 3600


def _wanted() -> Path:
    shared = jax.config.values["jax_compilation_cache_dir"]
    local = shared and "://" not in shared
    return Path(shared, "jaxlife") if local else Path(user_cache_dir("jaxlife", appauthor=False), "compiled")


def folder() -> Path | None:
    """Where programs are kept; None if that is switched off, or if others could put their code there."""
    if not jax.config.values["jax_enable_compilation_cache"]:
        return None
    try:
        path = _wanted()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return path if _is_private(path.stat()) else None
    except (OSError, RuntimeError):  # The second is for a user with no home.
        return None


def read(key: str) -> bytes | None:
    """What was written under `key`, unless it is missing or damaged."""
    if (place := folder()) is None:
        return None
    path = place / (key + _SUFFIX)
    try:
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, content = file.read(32), file.read()
    except OSError:
        return None
    if checksum != _checksum(key, content):
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return content


def write(key: str, content: bytes) -> None:
    """Keep `content`. A reader sees the whole of it or nothing, and a damaged entry is replaced."""
    if (place := folder()) is None:
        return
    unfinished = place / (secrets.token_hex(8) + _UNFINISHED)
    with contextlib.suppress(OSError):
        try:
            with open(unfinished, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(_checksum(key, content) + content)
            unfinished.replace(place / (key + _SUFFIX))
        finally:
            unfinished.unlink(missing_ok=True)
        _trim(place)


def size(place: Path) -> int:
    """The bytes that the programs in a folder take."""
    total = 0
    for path in place.glob("*" + _SUFFIX):
        with contextlib.suppress(OSError):
            total += path.stat().st_size
    return total


def _trim(place: Path) -> None:
    """Delete the entries that have gone unused for longest, until the rest fit."""
    entries = []
    for entry in os.scandir(place):
        with contextlib.suppress(OSError):
            about = entry.stat()
            # JAX's own cache, which ends its names in "-cache", may have used this folder.
            if entry.name.endswith((_SUFFIX, "-cache")):
                entries.append((about.st_mtime, about.st_size, entry.path))
            elif entry.name.endswith(_UNFINISHED) and about.st_mtime < time.time() - _ABANDONED:
                os.unlink(entry.path)
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            Path(path).unlink(missing_ok=True)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_private(about: os.stat_result) -> bool:
    return not hasattr(os, "getuid") or (about.st_uid == os.getuid() and not about.st_mode & 0o022)
