import gzip
import hashlib
import json
import os
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import repeat
from typing import Any

import apache_beam as beam

from .command import Command, CommandError, as_patterns, split_flags
from .routing import Copies, CountCopies, SumHashes, deal, hash_of_all
from .shards import Shard, ShardSet, check_count, check_flags, needs_survey, together

_STEP = 1 << 20
_PLAIN_COMMAND = Command()
_ForShard = beam.typehints.KV[int, beam.typehints.Any]


@dataclass(frozen=True)
class Job:
    """One run of the transform."""

    name: str
    # What is known of the records of all shards, as JSON.
    facts: str = field(repr=False)


def _pipe(records: Iterable[bytes], arguments: list[str], command: Command) -> bytes:
    """The records go in gzip, without compression, for its trailer. If this process dies, the command
    finds the stream cut short and publishes nothing, where a bare stream would seem to have ended."""
    reading, writing = os.pipe()
    with open(writing, "wb", buffering=_STEP) as pipe, open(reading, "rb") as command_end:
        stream = gzip.GzipFile(fileobj=pipe, mode="wb", compresslevel=0)
        pipe.flush()
        with command.piped([*arguments, "--from", "delimited-u32le"], reading) as result:
            command_end.close()
            # A command that has failed says why when the block is left.
            with suppress(BrokenPipeError):
                try:
                    for record in records:
                        stream.write(struct.pack("<I", len(record)) + record)
                    stream.close()
                finally:
                    # After an error this comes first, so the trailer is never written.
                    pipe.close()
            return result.read()


def _send(records: Iterable[bytes], output: list[str], command: Command = _PLAIN_COMMAND) -> int:
    return int(json.loads(_pipe(records, ["convert", "-", "--json", *output], command))["records"])


def _records_in(items: Iterable[Copies | Job]) -> Iterator[bytes]:
    return (record for item in items if not isinstance(item, Job) for record in repeat(*item))


def _survey(group: tuple[int, Iterable[Copies]], shards: ShardSet) -> tuple[int, str]:
    return group[0], _pipe(_records_in(group[1]), ["job-survey", "-", *shards.flags], shards.command).decode()


def _start_job(shards: ShardSet, findings: Iterable[bytes | tuple[int, str]]) -> Job:
    """`findings` has the sums of the records' hashes, and any surveys of the shards."""
    content = hash_of_all(each for each in findings if isinstance(each, bytes))
    name = hashlib.sha256(content + json.dumps([shards.count, shards.flags]).encode()).hexdigest()[:32]
    replace(shards, job=name).check_unclaimed()
    surveys = [survey for _, survey in sorted(each for each in findings if not isinstance(each, bytes))]
    return Job(name, shards.combine(surveys, "{}", "--only-round")[0] if surveys else "{}")


def _to_each_shard(job: Job, count: int) -> Iterator[tuple[int, Job]]:
    return ((index, job) for index in range(count))


def _write(group: tuple[int, Iterable[Copies | Job]], shards: ShardSet) -> tuple[str, Shard]:
    """The group has the shard's records, and among them its job."""
    index, items = group
    job = next(item for item in items if isinstance(item, Job))
    send = partial(_send, _records_in(items), command=shards.command)
    return job.name, replace(shards, job=job.name).make(index, job.facts, send)


def _finish(shards: ShardSet, written: Iterable[tuple[str, Shard]]) -> str:
    jobs, made = zip(*written, strict=True)
    if len(set(jobs)) > 1:
        cause = "a step that was run again gave other records"
        raise CommandError(
            f"The shards of {shards.prefix} do not belong together: {cause}. Remove them, and run again."
        )
    return replace(shards, job=jobs[0]).finish(made)


class WriteToArrayRecord(beam.PTransform):
    """Writes a bounded collection of `bytes` or `str` as a set of shards. Gives the manifest's path.

    Args:
        prefix: The shards are `prefix-00000-of-00008` and so on, and the manifest is `prefix.manifest.json`.
            No earlier set may have these names, so a second run on other records fails.
        num_shards: All are written, also those that get no record.
        flags: For `arrayrecord convert`, such as `["--codec", "zstd:9"]`.
    """

    def __init__(self, prefix: str, num_shards: int, flags: Sequence[str] = ()) -> None:
        super().__init__()
        command, others = split_flags(flags)
        # Each run has its own job, which is known only once its records are.
        self._shards = ShardSet(as_patterns(prefix)[0], check_count(num_shards), "", check_flags(others), command)
        self._shards.check_unclaimed()

    def expand(self, records: beam.PCollection) -> beam.PCollection:
        if not records.is_bounded:
            raise ValueError("WriteToArrayRecord takes a bounded collection.")
        if not records.windowing.is_default():
            records = records | beam.WindowInto(beam.window.GlobalWindows())
        shards = self._shards
        # The inputs of a Flatten must have one coder, so they state one type.
        counted = records | "Count" >> beam.ParDo(CountCopies())
        equal = counted | "Group equal" >> beam.GroupByKey()
        routed = equal | "Route" >> beam.FlatMap(deal, shards.count).with_output_types(_ForShard)
        findings = [
            counted | "Sum" >> beam.ParDo(SumHashes()).with_output_types(Any),
            # Without records there may be no bundle, and so no sum.
            records.pipeline | "Zero" >> beam.Create([b""]).with_output_types(Any),
        ]
        if needs_survey(shards.flags):
            surveyed = routed | "Group for survey" >> beam.GroupByKey()
            findings.append(surveyed | "Survey" >> beam.Map(_survey, shards).with_output_types(Any))
        job = together(findings | "Findings" >> beam.Flatten(), partial(_start_job, shards), "Start")
        # The job joins the records of each shard, since Dask would compute a side input again for each task.
        jobs = job | "Each shard" >> beam.FlatMap(_to_each_shard, shards.count).with_output_types(_ForShard)
        groups = (routed, jobs) | beam.Flatten() | "Group" >> beam.GroupByKey()
        return together(groups | "Write" >> beam.Map(_write, shards), partial(_finish, shards))
