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

from .command import CommandError, read_text, run_json, verify_file, write_text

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
    if isinstance(flags, str):
        raise TypeError("flags must be a list of arguments, such as ['--codec', 'zstd:9'].")
    for flag in flags:
        if flag.split("=")[0] in _OWN_FLAGS:
            raise ValueError(f"{flag} cannot be used: the pipeline chooses its outputs, and loses no record.")
    return tuple(flags)


def read_manifest(path: str) -> dict[str, Any]:
    try:
        manifest = json.loads(read_text(path))
    except ValueError:
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("kind") != MANIFEST_KIND or manifest.get("version") != 1:
        raise CommandError(f"{path} is no manifest that this release can read.")
    return manifest


@dataclass(frozen=True)
class ShardSet:
    prefix: str
    count: int
    job: str
    flags: tuple[str, ...]

    def __post_init__(self) -> None:
        if not isinstance(self.count, int) or not 1 <= self.count <= MAX_SHARDS:
            raise ValueError(f"num_shards must be from 1 to {MAX_SHARDS}; got {self.count!r}.")

    @property
    def manifest_path(self) -> str:
        return f"{self.prefix}.manifest.json"

    def path_of(self, index: int) -> str:
        return f"{self.prefix}-{index:05d}-of-{self.count:05d}"

    def check_unclaimed(self) -> None:
        """Finds another job's finished set before any work is done. The tasks would each find it too."""
        try:
            job = read_manifest(self.manifest_path)["job"]
        except CommandError:
            return
        if job != self.job:
            raise self._taken(self.manifest_path)

    def make(self, index: int, convert: Callable[[list[str]], int]) -> Shard:
        """`convert` runs that command with the arguments for the output, and gives the number of records."""
        path = self.path_of(index)
        if "://" not in path:
            os.makedirs(os.path.dirname(path), exist_ok=True)
        written = None
        try:
            written = convert(["-o", path, "--to", "array_record", *self.flags, "--metadata", f"{JOB_KEY}={self.job}"])
        except CommandError as failure:
            try:
                job = run_json(["info", path])["metadata"].get(JOB_KEY)
            except CommandError:
                raise failure from None
            if job != self.job:
                raise self._taken(path) from None
        report = verify_file(path)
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
        write_text(self.manifest_path, json.dumps(manifest, indent=2))
        return self.manifest_path

    @staticmethod
    def _taken(path: str) -> CommandError:
        return CommandError(f"{path} is from another job, or from other inputs. Remove that set, or use a new prefix.")


def _keyed(item: object) -> tuple[int, object]:
    return 0, item


def together(items: beam.PCollection, finish: Callable[[Any], object]) -> beam.PCollection:
    """Calls `finish` once, on all items, when all are done. It needs no more of a runner than GroupByKey."""
    return items | beam.Map(_keyed) | beam.GroupByKey() | "Finish" >> beam.Map(lambda pair: finish(pair[1]))
