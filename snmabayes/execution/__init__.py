"""Independent tasks, run here or on workers. A serial run imports no library of workers."""

from snmabayes.execution.guards import one_blas_thread
from snmabayes.execution.opening import Executor, open_executor
from snmabayes.execution.tasks import run_each
from snmabayes.execution.workers import Workers

__all__ = ["Executor", "Workers", "one_blas_thread", "open_executor", "run_each"]
