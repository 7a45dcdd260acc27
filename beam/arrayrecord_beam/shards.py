"""What makes a set of shards safe to write with tasks that may run twice, or die.

A shard appears whole or not at all, and is never replaced. It names its job in its metadata. So a
task that finds its shard there already knows that an earlier attempt has finished it.
"""

import glob
import json
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import apache_beam as beam

from .command import Command, CommandError, as_file, is_changed_input
from .locations import name_of

MAX_SHARDS = 99_999
JOB_KEY = "beam.job"
MANIFEST_KIND = "arrayrecord manifest"
_OWN_FLAGS = ("-o", "--output", "-f", "--force", "--append", "--shards", "--shard-size", "--to", "--skip-invalid")


@dataclass(frozen=True)
class Shard:
    """A shard that has been read back."""

    name: str
    records: int
    bytes: int
    crc32c: str


def check_flags(flags: Sequence[str]) -> tuple[str, ...]:
    for flag in flags:
        if flag.split("=")[0] in _OWN_FLAGS:
            raise ValueError(
                f"{flag.split('=')[0]} cannot be used: the pipeline chooses its outputs, and loses no record."
            )
    return tuple(flags)


def needs_survey(flags: Sequence[str]) -> bool:
    """Whether the flags ask for something that depends on the records of all shards."""
    return any(flag.split("=")[0] in ("--encode", "--label-from", "--where") for flag in flags)


def check_count(count: int) -> int:
    if not isinstance(count, int) or not 1 <= count <= MAX_SHARDS:
        raise ValueError(f"num_shards must be from 1 to {MAX_SHARDS}; got {count!r}.")
    return int(count)


def read_manifest(command: Command, location: str) -> dict[str, Any]:
    text = command.read_text(location)
    try:
        manifest = json.loads(text)
    except ValueError:
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("kind") != MANIFEST_KIND or manifest.get("version") != 1:
        raise CommandError(f"{name_of(location)} is no manifest that this release can read.")
    return manifest


@dataclass(frozen=True)
class ShardSet:
    prefix: str
    count: int
    job: str
    flags: tuple[str, ...]
    command: Command

    def __post_init__(self) -> None:
        if self.prefix.lower().startswith(("http://", "https://")):
            raise ValueError(f"{name_of(self.prefix)} cannot be written. Use a local prefix, s3:// or gs://.")

    @property
    def manifest_path(self) -> str:
        return f"{self.prefix}.manifest.json"

    def path_of(self, index: int) -> str:
        return f"{self.prefix}-{index:05d}-of-{self.count:05d}"

    def check_unclaimed(self) -> None:
        """Finds another job's finished set before any work is done. The tasks would each find it too."""
        try:
            job = read_manifest(self.command, self.manifest_path)["job"]
        except CommandError:
            return
        if job != self.job:
            raise self._taken(self.manifest_path)

    def combine(self, surveys: Sequence[str], facts: str, *flags: str) -> tuple[str, bool]:
        """Joins what `job-survey` found in each task. Gives the new facts, and whether they are complete."""
        with as_file(facts) as path:
            found = self.command.run_json(
                ["job-combine", *self.flags, *flags, "--facts", path], f"[{','.join(surveys)}]"
            )
        return json.dumps(found["facts"]), found["isFinal"]

    def make(self, index: int, facts: str, convert: Callable[[list[str]], int]) -> Shard:
        """`convert` runs that command with the arguments for the output, and gives the number of records.

        `facts` is what is known of the records of all shards, as JSON.
        """
        path = self.path_of(index)
        if "://" not in path:
            os.makedirs(os.path.dirname(path), exist_ok=True)
        written = None
        try:
            with as_file(facts) as facts_path:
                own = ["--metadata", f"{JOB_KEY}={self.job}", "--facts", facts_path]
                written = convert(["-o", path, "--to", "array_record", *self.flags, *own])
        except CommandError as failure:
            if is_changed_input(failure):
                raise
            try:
                job = self.command.run_json(["info", "--json"], path)["metadata"].get(JOB_KEY)
            except CommandError:
                raise failure from None
            if job != self.job:
                raise self._taken(path) from None
        report = self.command.verify_file(path)
        if "error" in report:
            raise CommandError(report["error"]["message"])
        if not report["ok"] or written not in (None, report["records"]):
            raise CommandError(f"{path} does not read back as it was written. Remove it, and run again. {report}")
        return Shard(os.path.basename(path), report["records"], report["bytes"], report["crc32c"])

    def finish(self, made: Iterable[Shard]) -> str:
        """Writes the manifest, if every shard is there, and gives its path."""
        shards = sorted(set(made), key=lambda shard: shard.name)
        if [shard.name for shard in shards] != [os.path.basename(self.path_of(i)) for i in range(self.count)]:
            raise CommandError(f"{self.prefix} should have {self.count} shards, and the tasks report {len(shards)}.")
        # What killed attempts left would match a glob for the shards.
        for partial in glob.glob(f"{glob.escape(self.prefix)}-?????-of-{self.count:05d}.*.partial"):
            os.remove(partial)
        manifest = {
            "kind": MANIFEST_KIND,
            "version": 1,
            "job": self.job,
            "records": sum(shard.records for shard in shards),
            "bytes": sum(shard.bytes for shard in shards),
            "shards": [asdict(shard) for shard in shards],
        }
        self.check_unclaimed()
        self.command.write_text(self.manifest_path, json.dumps(manifest, indent=2))
        return self.manifest_path

    @staticmethod
    def _taken(path: str) -> CommandError:
        return CommandError(f"{path} is from another job, or from other inputs. Remove that set, or use a new prefix.")


def _keyed(item: object) -> tuple[int, object]:
    return 0, item


def together(items: beam.PCollection, finish: Callable[[Any], object], label: str = "Finish") -> beam.PCollection:
    """Calls `finish` once, on all items, when all are done. It needs no more of a runner than GroupByKey."""
    grouped = items | f"{label} key" >> beam.Map(_keyed) | f"{label} group" >> beam.GroupByKey()
    return grouped | label >> beam.Map(lambda pair: finish(pair[1]))
