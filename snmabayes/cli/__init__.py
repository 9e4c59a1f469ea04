"""The `snmabayes` command."""

import io
import signal
import sys
import warnings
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
from snmabayes.cli.validate import validate
from snmabayes.errors import InputError, WorkerError
from snmabayes.execution import one_blas_thread

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (run, forecast, validate, report, backtest, assess, inspect, example, simulate):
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


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main() -> None:
    """Run a command. Bad input exits 2 and lost workers exit 3, both without a traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a letter of some site's name must not stop the job.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Unwinding, as on Ctrl-C, removes half-written files and the workers' copy of the data.
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with warnings.catch_warnings():
        warnings.showwarning = _print_warning
        try:
            app(prog_name="snmabayes")
        except (InputError, WorkerError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 3)
        finally:
            signal.signal(signal.SIGTERM, handler)
