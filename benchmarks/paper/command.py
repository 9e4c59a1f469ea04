"""What the experiments' command lines share: the output folder, and redrawing from saved rows."""

import argparse
import sys
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

import snmabayes as sb

Row = dict[str, Any]


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    made.add_argument("--out", type=Path, default=Path("build/paper"), help="for rows and figures")
    made.add_argument("--redraw", action="store_true", help="use the rows saved in --out")
    return made


def results(name: str, rows: Iterable[Row], options: argparse.Namespace) -> pd.DataFrame:
    """Run the lazy `rows` on one thread and save them, or with --redraw read the saved ones."""
    path = options.out / f"{name}.csv"
    if not options.redraw:
        options.out.mkdir(parents=True, exist_ok=True)
        started = time.process_time()
        with threadpool_limits(1), warnings.catch_warnings():
            # Odd windows are part of the protocol, and the rows say which fits converged.
            warnings.simplefilter("ignore", sb.DataWarning)
            warnings.simplefilter("ignore", sb.ConvergenceWarning)
            try:
                pd.DataFrame(rows).to_csv(path, index=False)
            except sb.InputError as error:
                sys.exit(str(error))
        progress(f"{path}: {time.process_time() - started:.0f} s of CPU time")
    elif not path.is_file():
        sys.exit(f"{path} does not exist; run without --redraw first, or give its folder as --out")
    return pd.read_csv(path)


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
