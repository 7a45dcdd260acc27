import gzip
import json
import os
import struct
import uuid
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial

import apache_beam as beam

from .command import as_patterns, running
from .shards import Shard, ShardSet, check_flags, together

_STEP = 1 << 20


def _route(record: bytes | str, count: int) -> tuple[int, bytes | None]:
    """By its content, so that a stage that is run again sends each record where it went before."""
    if not isinstance(record, (bytes, str)):
        raise TypeError(f"A record must be bytes or str; got {type(record).__name__}.")
    data = record.encode() if isinstance(record, str) else record
    return zlib.crc32(data) % count, data


def _send(records: Iterable[bytes | None], output: list[str]) -> int:
    """The records go in gzip, without compression, for its trailer. If this process dies, the command
    finds the stream cut short and publishes nothing, where a bare stream would seem to have ended."""
    reading, writing = os.pipe()
    with open(writing, "wb", buffering=_STEP) as pipe, open(reading, "rb") as command_end:
        stream = gzip.GzipFile(fileobj=pipe, mode="wb", compresslevel=0)
        pipe.flush()
        with running(["convert", "-", "--json", *output, "--from", "delimited-u32le"], reading) as result:
            command_end.close()
            # A command that has failed says why when the block is left.
            with suppress(BrokenPipeError):
                try:
                    for record in records:
                        if record is not None:
                            stream.write(struct.pack("<I", len(record)) + record)
                    stream.close()
                finally:
                    # After an error this comes first, so the trailer is never written.
                    pipe.close()
            text = result.read()
    return int(json.loads(text)["records"])


def _write(group: tuple[int, Iterable[bytes | None]], shards: ShardSet) -> Shard:
    return shards.make(group[0], partial(_send, group[1]))


class WriteToArrayRecord(beam.PTransform):
    """Writes a bounded collection of `bytes` or `str` as a set of shards. Gives the manifest's path.

    Args:
        prefix: The shards are `prefix-00000-of-00008` and so on, and the manifest is `prefix.manifest.json`.
            No earlier set may have these names.
        num_shards: All are written, also those that get no record.
        flags: For `arrayrecord convert`, such as `["--codec", "zstd:9"]`.
    """

    def __init__(self, prefix: str, num_shards: int, flags: Sequence[str] = ()) -> None:
        super().__init__()
        self._shards = ShardSet(as_patterns(prefix)[0], num_shards, uuid.uuid4().hex, check_flags(flags))
        self._shards.check_unclaimed()

    def expand(self, records: beam.PCollection) -> beam.PCollection:
        if not records.is_bounded:
            raise ValueError("WriteToArrayRecord takes a bounded collection.")
        if not records.windowing.is_default():
            records = records | beam.WindowInto(beam.window.GlobalWindows())
        count = self._shards.count
        routed = records | "Route" >> beam.Map(_route, count)
        each = records.pipeline | "Each shard" >> beam.Create([(index, None) for index in range(count)])
        groups = (routed, each) | beam.Flatten() | "Group" >> beam.GroupByKey()
        return together(groups | "Write" >> beam.Map(_write, self._shards), self._shards.finish)
