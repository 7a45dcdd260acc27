import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import apache_beam as beam

from .command import as_file, as_patterns, split_flags
from .locations import name_of
from .shards import Shard, ShardSet, check_count, check_flags, needs_survey, together


@dataclass(frozen=True)
class Task:
    """The work for one shard. The texts are JSON, which only the command reads."""

    index: int
    pieces: str = field(repr=False)
    # What is known of the inputs of all tasks, such as the description of their fields.
    facts: str = field(repr=False)
    is_ready: bool
    survey: str = field(default="", repr=False)


def _job_of(plan: dict[str, Any], flags: Sequence[str]) -> str:
    """It depends on all that decides the shards' records, and on no secret, so a renewed signature resumes a job."""
    pieces = [piece for task in plan["tasks"] for piece in task]
    files = [{"path": name_of(each["location"]), "bytes": each["bytes"], "version": each["version"]} for each in pieces]
    identity: list[object] = [files, len(plan["tasks"]), flags]
    details = [[piece.get(key) for key in ("range", "fields", "entry")] for piece in pieces]
    # Stored shards of whole files name a job without these, and their sets must still resume.
    if needs_survey(flags) or any(any(each) for each in details):
        identity.append(details)
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:32]


def _survey(task: Task, shards: ShardSet) -> Task:
    if task.is_ready:
        return task
    with as_file(task.facts) as path:
        found = shards.command.run(["job-survey", *shards.flags, "--facts", path], task.pieces)
    return replace(task, survey=found.decode())


def _combine(shards: ShardSet, surveyed: Iterable[Task]) -> list[Task]:
    tasks = sorted(set(surveyed), key=lambda task: task.index)
    if tasks[0].is_ready:
        return tasks
    facts, is_final = shards.combine([task.survey for task in tasks], tasks[0].facts)
    return [replace(task, facts=facts, is_ready=is_final, survey="") for task in tasks]


def _by_index(tasks: list[Task]) -> Iterator[tuple[int, Task]]:
    return ((task.index, task) for task in tasks)


def _only(group: tuple[int, Iterable[Task]]) -> Task:
    return next(iter(group[1]))


def _with_survey(tasks: beam.PCollection, shards: ShardSet, label: str) -> beam.PCollection:
    """Gives each task what all tasks find. The last GroupByKey spreads them over the workers again."""
    combined = together(tasks | label >> beam.Map(_survey, shards), partial(_combine, shards), f"{label} result")
    spread = combined | f"{label} tasks" >> beam.FlatMap(_by_index) | f"{label} spread" >> beam.GroupByKey()
    return spread | f"{label} done" >> beam.Map(_only)


def _convert(task: Task, shards: ShardSet) -> Shard:
    def convert(output: list[str]) -> int:
        return int(shards.command.run_json(["convert", "--json", *output], task.pieces)["records"])

    return shards.make(task.index, task.facts, convert)


class ConvertToArrayRecord(beam.PTransform):
    """Converts files of any format into a set of shards, in order, and reads each back. Gives the manifest's path.

    A task makes one shard. Run again with the same inputs, it keeps the shards that are done.

    Args:
        inputs: Files or patterns. They are listed when the pipeline is built, and must not change after that.
        prefix: The shards are `prefix-00000-of-00008` and so on, and the manifest is `prefix.manifest.json`.
        num_shards: By default, one for each file. With a number, plain JSONL and text, Parquet, ArrayRecord and
            indexed TFRecord files are split as needed.
        flags: For `arrayrecord convert`, such as `["--codec", "zstd:9"]`.
    """

    def __init__(
        self, inputs: str | Sequence[str], prefix: str, num_shards: int | None = None, flags: Sequence[str] = ()
    ) -> None:
        super().__init__()
        command, others = split_flags(flags)
        count = [] if num_shards is None else ["--tasks", str(check_count(num_shards))]
        plan = command.run_json(["job-plan", *count, *check_flags(others)], json.dumps(as_patterns(inputs)))
        self._shards = ShardSet(as_patterns(prefix)[0], len(plan["tasks"]), _job_of(plan, others), others, command)
        self._shards.check_unclaimed()
        facts = json.dumps(plan["facts"])
        self._tasks = [
            Task(index, json.dumps(pieces), facts, is_ready=not needs_survey(others))
            for index, pieces in enumerate(plan["tasks"])
        ]

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        tasks = begin | beam.Create(self._tasks)
        if not self._tasks[0].is_ready:
            # The second round has work only if the tasks disagree on how to read Examples that have no description.
            tasks = _with_survey(_with_survey(tasks, self._shards, "Survey"), self._shards, "Second survey")
        return together(tasks | "Convert" >> beam.Map(_convert, self._shards), self._shards.finish)
