"""What the command prints. Users' text is never taken for markup or for terminal codes."""

import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.progress import Progress

    from farfield.physics.model import Timing


def _harmless(text: str, stream: TextIO) -> str:
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda code: repr(code[0])[1:-1], text)
    encoding = stream.encoding or "ascii"
    return text.encode(encoding, "replace").decode(encoding)


def say(text: str = "") -> None:
    print(_harmless(text, sys.stdout))


def complain(text: str, kind: str = "error") -> None:
    print(_harmless(f"{kind}: {text}", sys.stderr), file=sys.stderr, flush=True)


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        complain(text, "warning")


def table(heading: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table, unless it has no rows."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    if not rows:
        return
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(columns))
    for column in columns:
        grid.add_column(_harmless(column, sys.stdout), overflow="fold")
    for row in rows:
        grid.add_row(*(_harmless(cell, sys.stdout) for cell in row))
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 160)
    console.print("\n" + _harmless(heading, sys.stdout), style="bold")
    console.print(grid)


class Bar:
    """A progress bar, or nothing where there is no terminal."""

    def __init__(self, progress: "Progress | None") -> None:
        self._progress = progress
        self._task = progress.add_task("reading the case", total=None) if progress else None

    def show(self, text: str, share: float | None = None) -> None:
        if self._progress and self._task is not None:
            self._progress.update(self._task, description=text, total=None if share is None else 1, completed=share)

    def timeline(self, timing: "Timing") -> Callable[[float, float], None]:
        """Follows a run. Chosen steps grow geometrically, so their progress is half on a logarithmic scale."""

        def follow(time: float, end: float) -> None:
            share = time / end if timing.steps else (time / end + math.log1p(1e6 * time / end) / math.log1p(1e6)) / 2
            self.show(f"{time:.3g} of {end:.3g} a", share)

        return follow

    def count(self, done: int, total: int) -> None:
        self.show(f"{done} of {total}", done / total)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Bar]:
    """A bar for some work. If that has to compile kernels first, it says so."""
    from farfield.kernels.compiled import on_first_compile

    with ExitStack() as stack:
        progress = None
        if not quiet:
            stack.enter_context(
                on_first_compile(lambda: complain("compiling the kernels, which later runs reuse", "note"))
            )
        if not quiet and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
            progress = stack.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
        yield Bar(progress)
