"""The flags that say where a command's independent tasks run."""

import functools
import logging
from collections.abc import Callable
from typing import Any

from snmabayes.cli.flags import Flags, Result, with_flags
from snmabayes.errors import InputError, check_count
from snmabayes.execution import Executor, open_executor
from snmabayes.execution.opening import MOST_PROCESSES

_FLAGS: Flags = {
    "jobs": (int, "N", "Run groups, folds, reruns and validation steps in N local processes."),
    "scheduler": (str, "ADDRESS", "Run them on a Dask cluster, such as tcp://HOST:8786."),
}


def uses_workers(command: Callable[..., Result]) -> Callable[..., Result]:
    """Replace `executor` with its flags. It opens before the command starts, and only once."""

    @functools.wraps(command)
    def opened(*, executor: Executor, **arguments: Any) -> Result:
        # Dask logs a traceback for a lost connection, which the command reports in one line.
        logging.getLogger("distributed.batched").setLevel(logging.WARNING)
        logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
        with open_executor(executor) as workers:
            return command(executor=workers, **arguments)

    return with_flags(opened, "executor", _FLAGS, "Workers", _executor)


def _executor(jobs: int | None, scheduler: str | None) -> Executor:
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs starts local processes and --scheduler uses a cluster; give one")
    return scheduler if jobs is None else check_count("--jobs", jobs, most=MOST_PROCESSES)
