"""One progress bar for whatever the user asked for, however deep the work goes."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event, Thread

from tqdm import tqdm

_DELAY = 1.5  # seconds; quicker work shows nothing
_UNCOUNTED = "{desc}: {elapsed}{postfix}"
_bar: ContextVar[tqdm | None] = ContextVar("bar", default=None)


@contextmanager
def working(label: str, total: int | None = None, show: bool = True) -> Iterator[Callable]:
    """Show the work of this block, and yield a function to call as each of its parts ends.

    Only the outermost block has a bar, and its ``show`` decides. Inner ones report beside it.
    """
    if (outer := _bar.get()) is not None:
        done = 0

        def report() -> None:
            nonlocal done
            done += 1
            outer.set_postfix_str(f"{label} {done}{f'/{total}' * bool(total)}", refresh=False)
            outer.update(0)

        yield report
        return
    # The book's build sets the second of these.
    silenced = os.environ.get("CIRCLIB_PROGRESS") == "0" or os.environ.get("CIRCLIB_STATIC")
    notebook = "ipykernel" in sys.modules
    bar = tqdm(
        desc=label,
        total=total,
        file=sys.stdout if notebook else None,  # notebooks paint stderr red
        disable=bool(silenced) or not show,
        bar_format=None if total else _UNCOUNTED,
        delay=_DELAY,
        miniters=0,
        leave=False,
    )
    token, over = _bar.set(bar), Event()

    def keep_time() -> None:  # through long calls into other libraries too
        while not over.wait(0.25):
            if bar.update(0) and not (notebook or sys.stderr.isatty()):
                bar.mininterval = 5  # a log keeps every update

    clock = Thread(target=keep_time, daemon=True)
    if not bar.disable:
        clock.start()
    try:
        yield bar.update
    finally:
        over.set()
        if clock.is_alive():  # threads that overlapped would each reserve memory of their own
            clock.join()
        bar.close()
        _bar.reset(token)
