import binascii
from collections.abc import Iterator, Sequence

import apache_beam as beam

from .command import CommandError, as_patterns, run_json, running

SPLIT_BYTES = 256 << 20


def _read(split: tuple[str, int, int]) -> Iterator[bytes]:
    path, start, count = split
    seen = 0
    with running(["cat", path, "--start", str(start), "--limit", str(count), "--as", "base64"]) as lines:
        for line in lines:
            # A line without its end is from a command that has died, which leaving the block reports.
            if line.endswith(b"\n"):
                seen += 1
                yield binascii.a2b_base64(line)
    if seen != count:
        raise CommandError(f"{path} gave {seen} records from {start} on, not {count}. It has changed.")


class ReadFromArrayRecord(beam.PTransform):
    """Gives the records of ArrayRecord files as `bytes`, a task for each range of records.

    Args:
        inputs: Files or patterns. Their lengths are read when the pipeline is built.
        records_per_split: By default, as many as make about 256 MiB.
    """

    def __init__(self, inputs: str | Sequence[str], records_per_split: int | None = None) -> None:
        super().__init__()
        if records_per_split is not None and records_per_split < 1:
            raise ValueError(f"records_per_split must be 1 or more; got {records_per_split}.")
        self._splits: list[tuple[str, int, int]] = []
        for file in run_json(["info", "--from", "array_record", *as_patterns(inputs)])["files"]:
            length = file["records"]
            size = records_per_split or max(1, SPLIT_BYTES * length // max(1, file["recordBytes"]))
            self._splits += [(file["path"], start, min(size, length - start)) for start in range(0, length, size)]

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return begin | beam.Create(self._splits) | "Read" >> beam.FlatMap(_read).with_output_types(bytes)
