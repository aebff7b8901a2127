"""Run one command, and turn however it ends into a message and an exit status."""

import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from mist.base.errors import InputError
from mist.base.messages import say

_FAILED, _BAD_INPUT, _INTERRUPTED, _READER_GONE = 1, 2, 130, 141
_SECONDS_BEFORE_REPEAT = 0.05
_FLAGS = {
    "species": "--species NAME NAME …",
    "years": "--years FIRST LAST",
    "where": "--where COLUMN=VALUE",
    "columns": "--columns ROLE=COLUMN (or ROLE=none)",
    "absent": "--absent zero or --absent unsampled",
    "units": "--units TEXT",
    "crs": "--crs CODE",
    "table": "--table NAME",
    "encoding": "--encoding NAME",
    "decimal": "--decimal MARK",
    "knots": "--knots N",
    "device": "--device NAME",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `mist` with these arguments, by default the shell's, and return its exit status."""
    with _plain_output(), _noting_interrupts() as interrupted:
        try:
            _run(sys.argv[1:] if argv is None else list(argv))
            sys.stdout.flush()
        except (KeyboardInterrupt, Exception) as error:
            # An interrupted import or compilation may raise an error of its own.
            if isinstance(error, KeyboardInterrupt) or interrupted.is_set():
                interrupted.clear()
                say("Stopped.")
                return _INTERRUPTED
            if os.environ.get("MIST_TRACEBACK"):
                raise
            return _report(error)
    return 0


def _run(arguments: list[str]) -> None:
    from cyclopts import CycloptsError

    from mist.cli.commands import app

    try:
        command, bound, _ = app.parse_args(arguments, print_error=False, exit_on_error=False)
    except CycloptsError as error:
        name = [word for word in arguments[:1] if word in app and not word.startswith("-")]
        raise InputError(f"{error} See `{' '.join(['mist', *name, '--help'])}`.") from None
    command(*bound.args, **bound.kwargs)


def _report(error: BaseException) -> int:
    if isinstance(error, BrokenPipeError):
        # The reader, such as `head`, has had enough. Python would complain as it flushed on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _READER_GONE
    if isinstance(error, InputError):
        flags = [f"{name}= is {flag}" for name, flag in _FLAGS.items() if re.search(rf"\b{name}=", str(error))]
        say(f"error: {error}" + (f" (On the command line, {'; '.join(flags)}.)" if flags else ""))
        return _BAD_INPUT
    if isinstance(error, MemoryError):
        say("error: The memory ran out. Use fewer species, or fewer knots with --knots.")
    elif isinstance(error, OSError | ImportError | RuntimeError):
        say(f"error: {error}")
    else:
        say(f"error: A fault in mist ({type(error).__name__}: {error}). Set MIST_TRACEBACK=1 to see where.")
    return _FAILED


@contextmanager
def _plain_output() -> Iterator[None]:
    """Warnings without Python's source lines, and no failure where the terminal lacks a letter of a name."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        yield


@contextmanager
def _noting_interrupts() -> Iterator[threading.Event]:
    """An event that Ctrl-C sets. One that lands in a garbage collector's callback, and is lost there, comes again."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def interrupt(*_: object) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    def repeat() -> None:
        if interrupted.is_set():
            signal.raise_signal(signal.SIGINT)

    def unraisable(lost: "sys.UnraisableHookArgs") -> None:
        if lost.exc_type is not KeyboardInterrupt:
            return hook(lost)
        timer = threading.Timer(_SECONDS_BEFORE_REPEAT, repeat)
        timer.daemon = True
        return timer.start()

    handler, hook = signal.signal(signal.SIGINT, interrupt), sys.unraisablehook
    sys.unraisablehook = unraisable
    try:
        yield interrupted
    finally:
        interrupted.clear()
        signal.signal(signal.SIGINT, handler)
        sys.unraisablehook = hook
