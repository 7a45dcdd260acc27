import hashlib
import json
from collections.abc import Sequence

import apache_beam as beam

from .command import as_patterns, list_files, run_json
from .shards import MAX_SHARDS, Shard, ShardSet, check_flags, together


def share_out(sizes: Sequence[int], count: int) -> list[range]:
    """Cuts files, in their order, into `count` runs of about equal size, none of them empty."""
    runs: list[range] = []
    left = sum(sizes)
    start = 0
    for later in reversed(range(count)):
        end, taken = start + 1, sizes[start]
        while end < len(sizes) - later and (later == 0 or taken + sizes[end] / 2 <= left / (later + 1)):
            taken += sizes[end]
            end += 1
        runs.append(range(start, end))
        start, left = end, left - taken
    return runs


def _convert(task: tuple[int, list[str]], shards: ShardSet) -> Shard:
    index, inputs = task
    return shards.make(index, lambda output: int(run_json(["convert", *inputs, *output])["records"]))


class ConvertToArrayRecord(beam.PTransform):
    """Converts files of any format into a set of shards, in order, and reads each back. Gives the manifest's path.

    A task makes one shard of whole files. Run again with the same inputs, it keeps the shards that are done.

    Args:
        inputs: Files or patterns. They are listed when the pipeline is built.
        prefix: The shards are `prefix-00000-of-00008` and so on, and the manifest is `prefix.manifest.json`.
        num_shards: At most the number of files, which is the default.
        flags: For `arrayrecord convert`, such as `["--codec", "zstd:9"]`.
    """

    def __init__(
        self, inputs: str | Sequence[str], prefix: str, num_shards: int | None = None, flags: Sequence[str] = ()
    ) -> None:
        super().__init__()
        files = list_files(as_patterns(inputs))
        count = min(len(files), MAX_SHARDS) if num_shards is None else num_shards
        job = hashlib.sha256(json.dumps([files, count, check_flags(flags)]).encode()).hexdigest()[:32]
        self._shards = ShardSet(as_patterns(prefix)[0], count, job, tuple(flags))
        if count > len(files):
            raise ValueError(f"A file is not split, so {len(files)} files cannot make {count} shards.")
        self._shards.check_unclaimed()
        runs = share_out([file["bytes"] for file in files], count)
        self._tasks = [(index, [files[i]["path"] for i in run]) for index, run in enumerate(runs)]

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        made = begin | beam.Create(self._tasks) | "Convert" >> beam.Map(_convert, self._shards)
        return together(made, self._shards.finish)
