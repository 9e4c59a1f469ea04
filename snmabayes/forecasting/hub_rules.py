"""What a forecast hub asks for one target in one round, from its `tasks.json`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from snmabayes.errors import InputError, listing, quote, warn
from snmabayes.panel.continuity import describe
from snmabayes.panel.timeline import Clock, as_dates
from snmabayes.paths import PathLike, expanded

ROUND_COLUMNS = ("reference_date", "origin_date", "forecast_date")
END_COLUMNS = ("target_end_date", "target_date")
_DAY = pd.Timedelta(days=1)
# No hub looks further ahead.
_MOST_STEPS = 400


@dataclass(frozen=True, eq=False)
class Task:
    """An entry of `model_tasks`.

    Attributes:
        ids: By column, its `required` and `optional` values.
        about: The target's entry of `target_metadata`.
        due: Days from a round's date to its deadline, if that is how the hub sets it.
    """

    ids: Mapping[str, Any]
    outputs: Mapping[str, Any]
    about: Mapping[str, Any]
    due: int | None

    def column(self, names: tuple[str, ...]) -> str | None:
        return next((name for name in names if self.allowed(name)), None)

    def allowed(self, name: str | None) -> list[Any]:
        return values_of(self.ids.get(name or ""))

    def required(self, name: str) -> list[Any]:
        return list((self.ids.get(name) or {}).get("required") or ())

    def dates(self, names: tuple[str, ...]) -> pd.DatetimeIndex:
        return pd.to_datetime(self.allowed(self.column(names))).sort_values()


@dataclass(frozen=True, eq=False)
class Round:
    """The round that a forecast goes to.

    Attributes:
        ends: By step from the origin, the last day of that period.
        lead: The step that is the hub's horizon 0.
    """

    date: pd.Timestamp
    tasks: list[Task]
    ends: pd.DatetimeIndex
    lead: int

    @classmethod
    def find(
        cls,
        config: PathLike,
        target: str,
        origins: pd.Index,
        clock: Clock,
        label: str | None,
        date: str | None = None,
    ) -> "Round":
        """That of `date`, or else the first that is still open once the last origin has ended."""
        tasks = _read(config, target)
        ends = _on_calendar(tasks, dates_of(origins, clock)[-1:], clock, label)
        found = _next_round(tasks, ends) if date is None else _named_round(tasks, date)
        if not ends[0] - (ends[1] - ends[0]) <= found <= ends[-1]:
            raise InputError(
                f"the data runs to {ends[0]:%Y-%m-%d}, which is no basis for the round "
                f"{found:%Y-%m-%d}; give the data as it stood then"
            )
        tasks = [task for task in tasks if found in task.dates(ROUND_COLUMNS)]
        lead = int((ends <= found).sum()) - 1
        if found not in ends and found > ends[0]:
            warn(
                f"the round's date, {found:%Y-%m-%d}, ends no period, so horizon 1 is taken to be "
                f"the period that ends on {ends[lead + 1]:%Y-%m-%d}; check that with the hub"
            )
        return cls(found, tasks, ends, lead)

    def steps(self, task: Task) -> list[int]:
        """The steps from the origin that this task takes. The past is not among them."""
        last = task.dates(END_COLUMNS)
        steps = (self.lead + horizon for horizon in sorted(task.allowed("horizon")))
        return [
            s for s in steps if 0 <= s < len(self.ends) and (self.ends[s] in last or last.empty)
        ]

    def usual_steps(self) -> list[int]:
        """Every step ahead that is taken, and the present if it is required."""
        return sorted(
            {
                step
                for task in self.tasks
                for step in self.steps(task)
                if step or -self.lead in task.required("horizon")
            }
        )


def values_of(entry: Mapping[str, Any] | None) -> list[Any]:
    entry = entry or {}
    return [*(entry.get("required") or ()), *(entry.get("optional") or ())]


def dates_of(origins: pd.Index, clock: Clock) -> pd.DatetimeIndex:
    """The origins as days on the wall clock."""
    dates = as_dates(origins.get_level_values(-1))
    if dates is None or not clock.dated or not dates.normalize().is_unique:
        raise InputError("the hub format needs a panel whose rows are indexed by distinct dates")
    return dates.tz_localize(None).normalize()


def last_days(dates: pd.DatetimeIndex, steps: int, clock: Clock, label: str | None) -> pd.Index:
    """The last day of the period `steps` later. `label` is the day by which rows are dated."""
    if label == "start" and clock.kind == "date":
        return clock.later(dates, steps + 1) - _DAY
    return clock.later(dates, steps)


def _read(config: PathLike, target: str) -> list[Task]:
    try:
        rounds = json.loads(expanded(config).read_text(encoding="utf-8-sig"))["rounds"]
        tasks = [
            Task(task["task_ids"], task["output_type"], about, _due(each))
            for each in rounds
            for task in each["model_tasks"]
            for about in task["target_metadata"]
        ]
        names = [[t.about["target_id"], *(t.about["target_keys"] or {}).values()] for t in tasks]
        found = [task for task, own in zip(tasks, names, strict=True) if target in own]
        usable = [
            task
            for task in found
            if task.allowed("horizon")
            and task.allowed("location")
            and len(task.dates(ROUND_COLUMNS))
        ]
    except OSError as error:
        raise InputError(f"cannot read {config}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{config} is not a hub's tasks.json ({error!r})") from error
    if not found:
        known = listing(dict.fromkeys(own[0] for own in names), 10)
        raise InputError(f"{config} has no target {quote(target)}; it has {known}")
    if not usable:
        raise InputError(
            f"the target {quote(target)} is not one by horizon and location from a round's date, "
            "and only those can be written"
        )
    return usable


def _due(entry: Mapping[str, Any]) -> int | None:
    due = entry.get("submissions_due") or {}
    return int(due["end"]) if "relative_to" in due else None


def _on_calendar(
    tasks: list[Task], origin: pd.DatetimeIndex, clock: Clock, label: str | None
) -> pd.DatetimeIndex:
    """The periods' last days. Where the file did not say which day names one, the hub's tell."""
    unit = tasks[0].about.get("time_unit")
    fits = {"day": clock.step == 1, "week": clock.step == 7, "month": clock.months == 1}
    if not fits.get(unit or "", True):
        raise InputError(
            f"the hub counts in {unit}s, and the fit in steps of {describe(clock)}; plan on "
            f"{unit}s (for weeks that end on Saturday, --freq W-SAT)"
        )
    theirs = tasks[0].dates((*END_COLUMNS, *ROUND_COLUMNS))
    for guess in [label] if label else ["end", "start"]:
        ends = pd.DatetimeIndex([last_days(origin, s, clock, guess)[0] for s in range(_MOST_STEPS)])
        if unit == "week" and ends[0].day_of_week not in theirs.day_of_week:
            continue
        if unit == "month" and not label and not ends[0].is_month_end:
            continue
        if guess == "start" and not label:
            warn(
                f"the row {origin[0]:%Y-%m-%d} is taken as the {unit} that starts on that day, "
                f"and ends on {ends[0]:%Y-%m-%d}, as the hub's do"
            )
        return ends
    raise InputError(
        f"the period of the row {origin[0]:%Y-%m-%d} (a {origin[0]:%A}) is not one of the hub's, "
        f"which end on days such as {theirs[-1]:%A %Y-%m-%d}; plan on the hub's {unit}s, "
        "with --weeks or --freq"
    )


def _next_round(tasks: list[Task], ends: pd.DatetimeIndex) -> pd.Timestamp:
    still_open = [
        date
        for task in tasks
        for date in task.dates(ROUND_COLUMNS)
        if date + _DAY * (min(task.allowed("horizon")) > 0 if task.due is None else task.due)
        > ends[0]
    ]
    if not still_open or min(still_open) > max(ends[2] - _DAY, ends[0] + 7 * _DAY):
        last = max(task.dates(ROUND_COLUMNS)[-1] for task in tasks)
        nearest = min(still_open, default=last)
        raise InputError(
            f"the hub has no round for data through {ends[0]:%Y-%m-%d}; its nearest is "
            f"{nearest:%Y-%m-%d}. Give later rows or a later tasks.json, or use --hub-round"
        )
    return min(still_open)


def _named_round(tasks: list[Task], date: str) -> pd.Timestamp:
    rounds = sorted({f"{day:%Y-%m-%d}" for task in tasks for day in task.dates(ROUND_COLUMNS)})
    if str(date) not in rounds:
        raise InputError(f"the hub has no round {quote(date)}; its last are {listing(rounds[-3:])}")
    return pd.Timestamp(date)
