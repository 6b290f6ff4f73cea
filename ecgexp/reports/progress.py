"""Shows where training stands: live bars in a terminal or a notebook, else lines on standard error."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from html import escape
from typing import Any, Self

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ecgexp.training.observer import Observer, Position

Line = tuple[str, float]
"""What is going on, and the share of it that is done."""
_REDRAW_S, _REPRINT_S = 0.25, 15


class Display:
    def __init__(self) -> None:
        console = Console(stderr=True)
        self._live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        self._cell: Any = None
        self._in_notebook = console.is_jupyter
        self.interactive = self._in_notebook or (console.is_terminal and not console.is_dumb_terminal)
        self._shown = -float("inf")

    def __enter__(self) -> Self:
        if self._in_notebook:
            # Rich's own live display would need ipywidgets.
            from IPython.display import HTML, display

            self._cell = display(HTML(""), display_id=True)
        elif self.interactive:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._cell:
            self._show_in_cell([])
        self._live.stop()

    @property
    def due(self) -> bool:
        return time.monotonic() - self._shown >= (_REDRAW_S if self.interactive else _REPRINT_S)

    def show(self, lines: Sequence[Line]) -> None:
        if not self.due:
            return
        self._shown = time.monotonic()
        if not self.interactive:
            print(" | ".join(text for text, _ in lines), file=sys.stderr, flush=True)
            return
        if self._cell:
            self._show_in_cell(lines)
            return
        grid = Table.grid(padding=(0, 1))
        for text, done in lines:
            grid.add_row(ProgressBar(1, done, width=24), Text(text, no_wrap=True, overflow="ellipsis"))
        self._live.update(grid, refresh=True)

    def _show_in_cell(self, lines: Sequence[Line]) -> None:
        from IPython.display import HTML

        bars = (f'<div><progress value="{done:.3f}"></progress> {escape(text)}</div>' for text, done in lines)
        self._cell.update(HTML("".join(bars)))


def where(position: Position) -> str:
    if position.epochs == 1:  # Such as an estimator's fit, which has no epochs.
        return position.stage
    return f"{position.stage}, epoch {max(position.epoch, 1)}/{position.epochs}"


def time_left(seconds: float | None) -> str:
    return "time left unknown" if seconds is None else f"{timedelta(seconds=round(seconds))} left"


@contextmanager
def watching(label: str) -> Iterator[Observer]:
    """Yield an observer that shows one cross-validation or one refit."""
    first: list[float] = []

    def moved(position: Position) -> None:
        # Timed from the first batch, which includes tracing the network.
        first[:] = first or (time.monotonic(), position.done)
        if display.due:
            spent, gained = time.monotonic() - first[0], position.done - first[1]
            left = spent / gained * (1 - position.done) if gained else None
            display.show([(f"{label}: {where(position)}, {time_left(left)}", position.done)])

    with Display() as display:
        yield Observer(moved=moved)
