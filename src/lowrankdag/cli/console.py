"""What goes to the terminal: tables, notices and progress."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from lowrankdag.errors import log, printable
from lowrankdag.running.budget import Progress

SECONDS_BETWEEN_LINES = 2.0


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def advise(text: str, names: Iterable[str] = (), prefix: str = "") -> None:
    """Say one of the library's texts, which may hold these names of the user's."""
    from lowrankdag.cli.advice import with_flags

    say(prefix + with_flags(text, names))


def print_table(text: str) -> None:
    """A pipe or a file gets the names exactly as they are."""
    sys.stdout.write(printable(text) if sys.stdout.isatty() else text)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        advise(record.getMessage(), prefix="Notice: ")


@contextmanager
def showing_notices() -> Iterator[None]:
    handler = _Notices()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextmanager
def showing_progress(quiet: bool) -> Iterator[Progress | None]:
    """A bar on a terminal; in a log, a line now and then."""
    if quiet or not sys.stderr.isatty():
        yield None if quiet else _Lines()
        return
    from rich import console, progress

    columns = progress.TextColumn("{task.description}"), progress.BarColumn()
    numbers = progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    terminal = console.Console(stderr=True, markup=False, highlight=False)
    with progress.Progress(*columns, *numbers, console=terminal, transient=True) as bar:
        task = bar.add_task("Reading", total=100)
        yield lambda stage, done: bar.update(task, description=stage, completed=min(100 * done, 99))


class _Lines:
    def __init__(self) -> None:
        self._start = self._last = time.monotonic()

    def __call__(self, stage: str, done: float) -> None:
        now = time.monotonic()
        if now - self._last >= max(SECONDS_BETWEEN_LINES, (now - self._start) / 10):
            self._last = now
            say(f"{stage}: {done:.0%} after {now - self._start:.0f} s")
