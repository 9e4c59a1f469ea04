"""`run_each`: the one loop over groups, folds, replicates and steps."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

from snmabayes.errors import ConvergenceWarning, warn
from snmabayes.execution.guards import overheard
from snmabayes.execution.parcel import Answer, Parcel
from snmabayes.execution.workers import Workers
from snmabayes.progress import progress_bar

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_each(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    what: str,
    workers: Workers | None = None,
    *,
    costs: Sequence[float] | None = None,
) -> list[Result]:
    """Run tasks under one progress bar, on which each counts for its cost.

    The results, the warnings and any `InputError` are those of a run in order, whichever task
    ends first. Each warning is given once. Tasks within a task are serial.
    """
    tasks = list(tasks)
    if overheard():
        return [work(task) for task in tasks]
    costs = costs or [1] * len(tasks)
    ended: dict[int, Answer] = {}
    answers: list[Answer] = []
    with progress_bar(what, sum(costs)) as advance, _run(work, tasks, workers) as ending:
        for number, answer in ending:
            ended[number] = answer
            advance(costs[number])
            while len(answers) in ended:
                answers.append(ended.pop(len(answers)))
                if (refusal := answers[-1].refusal) is not None:
                    raise refusal
    _warn_once(answers, what)
    return [answer.result for answer in answers]


def _run(
    work: Callable[[Any], Any], tasks: list[Any], workers: Workers | None
) -> AbstractContextManager[Iterable[tuple[int, Answer]]]:
    if workers is None:
        return nullcontext(enumerate(Answer.of(work, task) for task in tasks))
    return workers.run(Parcel.pack(work, tasks), len(tasks))


def _warn_once(answers: list[Answer], what: str) -> None:
    heard: dict[Any, tuple[str, type[Warning]]] = {}
    for answer in answers:
        for message, category in answer.heard:
            # Failures to converge differ only in the size of the network.
            key = category if category is ConvergenceWarning else message
            heard.setdefault(key, (message, category))
    for message, category in heard.values():
        warn(f"while {what.lower()}, at least once: {message}", category)
