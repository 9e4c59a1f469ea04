"""The `snmabayes` command."""

import errno
import io
import os
import signal
import sys
import warnings
from functools import partial
from typing import Annotated, Any

import typer

from snmabayes import __version__
from snmabayes.cli.assess import assess
from snmabayes.cli.backtest import backtest
from snmabayes.cli.forecast import forecast
from snmabayes.cli.inspect import inspect
from snmabayes.cli.report import report
from snmabayes.cli.run import run
from snmabayes.cli.samples import example, simulate
from snmabayes.cli.update import update
from snmabayes.cli.validate import validate
from snmabayes.display import printable
from snmabayes.errors import InputError, WorkerError
from snmabayes.execution import one_blas_thread

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
_COMMANDS = (run, forecast, update, validate, report, backtest, assess, inspect, example, simulate)
for command in _COMMANDS:
    app.command()(one_blas_thread()(command))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"snmabayes {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Pick the few sites worth watching, and forecast all sites from them."""


def _print_warning(seen: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if (text := printable(str(message))) not in seen:
        seen.add(text)
        print(f"warning: {text}", file=sys.stderr)


def main() -> None:
    """Run a command. Bad input exits 2 and lost workers exit 3, both without a traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a letter of some site's name must not stop the job.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Unwinding, as on Ctrl-C, removes half-written files and the workers' copy of the data.
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with warnings.catch_warnings():
        warnings.showwarning = partial(_print_warning, set())
        try:
            app(prog_name="snmabayes")
        except (InputError, WorkerError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 3)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            name = error.filename or "the output"
            print(f"error: cannot write {name}: {error.strerror}", file=sys.stderr)
            # Python would fail once more on what is left in the buffer, with another status.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(2)
        finally:
            signal.signal(signal.SIGTERM, handler)
