import binascii
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import apache_beam as beam

from .command import Command, CommandError, as_patterns, command_for_reading

SPLIT_BYTES = 256 << 20


@dataclass(frozen=True)
class Split:
    path: str
    start: int
    end: int
    # The file's location and version, as JSON.
    file: str = field(repr=False)


def _read(split: Split, command: Command) -> Iterator[bytes]:
    piece = json.loads(split.file) | {"range": {"unit": "records", "start": split.start, "end": split.end}}
    seen = 0
    with command.running(["job-read"], json.dumps([piece])) as lines:
        for line in lines:
            # A line without its end is from a command that has died, which leaving the block reports.
            if line.endswith(b"\n"):
                seen += 1
                yield binascii.a2b_base64(line)
    count = split.end - split.start
    if seen != count:
        raise CommandError(f"{split.path} gave {seen} records from {split.start} on, not {count}. It has changed.")


class ReadFromArrayRecord(beam.PTransform):
    """Gives the records of ArrayRecord files as `bytes`, a task for each range of records.

    Args:
        inputs: Files or patterns. They are listed when the pipeline is built, and one that changes after that is an
            error. A manifest that is among them with its shards is left out.
        records_per_split: By default, as many as make about 256 MiB.
        flags: The command's flags for remote files, such as `["-H", "Authorization: Bearer ..."]`.
    """

    def __init__(
        self, inputs: str | Sequence[str], records_per_split: int | None = None, flags: Sequence[str] = ()
    ) -> None:
        super().__init__()
        if records_per_split is not None and records_per_split < 1:
            raise ValueError(f"records_per_split must be 1 or more; got {records_per_split}.")
        self._command = command_for_reading(flags)
        self._splits: list[Split] = []
        for file in self._command.run_json(["job-pin"], json.dumps(as_patterns(inputs))):
            length, piece = file["records"], json.dumps(file["piece"])
            size = records_per_split or max(1, SPLIT_BYTES * length // max(1, file["recordBytes"]))
            # An empty file has a task too, which finds out if it has been replaced.
            starts = range(0, max(1, length), size)
            self._splits += [Split(file["path"], start, min(start + size, length), piece) for start in starts]

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return begin | beam.Create(self._splits) | "Read" >> beam.FlatMap(_read, self._command).with_output_types(bytes)
