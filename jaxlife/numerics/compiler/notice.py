"""What a terminal shows during a wait: a progress bar, or after a second a line on what is being prepared."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PATIENCE = 1.0

_lock = threading.RLock()
_labels: list[str] = []
_bars: list[str] = []
_shown: str | None = None
_timer: threading.Timer | None = None


@contextmanager
def waiting(label: str) -> Iterator[None]:
    """Work that may keep the user waiting. The latest label is shown, timed from the start of the first."""
    global _timer
    if sys.stderr is None or not sys.stderr.isatty() or _bars:
        yield
        return
    with _lock:
        if not _labels:
            _timer = threading.Timer(PATIENCE, _show, [True])
            _timer.daemon = True
            _timer.start()
        _labels.append(label)
        _show()
    try:
        yield
    finally:
        with _lock:
            _labels.remove(label)
            if not _labels and _timer is not None:
                _timer.cancel()
            _show()


def _show(due: bool = False) -> None:
    """Draw the line if it is `due` or already there. With nothing to wait for, wipe it."""
    global _shown
    with _lock:
        if _shown is None and not (due and _labels):
            return
        line = f"{_labels[-1][:72]} ..." if _labels else ""
        sys.stderr.write(f"\r{line:{len(_shown or '')}}\r")
        sys.stderr.flush()
        _shown = line or None


@contextmanager
def progress_bar(title: str, wanted: bool) -> Iterator[Callable[[int, int], None]]:
    """A function that shows `done` out of `total` on standard error, if that is a terminal."""
    if not wanted or sys.stderr is None or not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn(title),
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,.0f} of {task.total:,.0f}"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(
        *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=1)
        _bars.append(title)
        try:
            yield lambda done, total: bar.update(task, completed=done, total=total)
        finally:
            _bars.remove(title)
