"""A peer's side of a trial; see trial.ts. Each kind of work has several settings, and the best one counts."""

import json
import sys
import time
import zlib
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

BATCH = 256
RANDOM = "readahead_buffer_size:0,max_parallelism:0"

Batches = Iterable[Iterable[bytes]]


@dataclass
class Setting:
    """`open` is not timed. `run` is, and gives the records in batches."""

    open: Callable[[], Any]
    run: Callable[[Any], Batches]


def load_numbers(path: str) -> list[int]:
    return [int(number) for number in array("d", Path(path).read_bytes())]


def load_records(path: str) -> list[bytes]:
    data, ends = Path(path).read_bytes(), load_numbers(f"{path}.ends")
    return [data[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def in_batches(positions: list[int]) -> list[list[int]]:
    return [positions[at : at + BATCH] for at in range(0, len(positions), BATCH)]


def writing(trial: dict[str, Any], create: Callable[[], Any]) -> Setting:
    records = load_records(trial["corpus"])

    def run(_: None) -> Batches:
        writer = create()
        for record in records:
            writer.write(record)
        writer.close()
        return [records]

    return Setting(lambda: Path(trial["file"]).unlink(missing_ok=True), run)


def google(trial: dict[str, Any], positions: list[int]) -> dict[str, Setting]:
    from array_record.python.array_record_module import ArrayRecordReader, ArrayRecordWriter

    if trial["work"] == "write":
        return {"default": writing(trial, partial(ArrayRecordWriter, trial["file"], trial["options"]))}

    def opener(options: str, buffer: int) -> Callable[[], Any]:
        return partial(ArrayRecordReader, trial["file"], options, file_reader_buffer_size=buffer)

    def seek_and_read(reader: Any) -> Iterator[bytes]:
        for position in positions:
            reader.seek(position)
            yield reader.read()

    def ranges(step: int, reader: Any) -> Batches:
        count = reader.num_records()
        return (reader.read(at, min(at + step, count)) for at in range(0, count, step))

    settings = {}
    if trial["work"] == "scan":
        for readahead in ("256K", "1M", "16M"):
            scanner = opener(f"readahead_buffer_size:{readahead}", 1 << 20)
            settings[f"read_all, readahead {readahead}"] = Setting(scanner, lambda reader: [reader.read_all()])
            for step in (1024, 8192):
                settings[f"ranges of {step}, readahead {readahead}"] = Setting(scanner, partial(ranges, step))
        return settings
    batches = in_batches(positions)
    for buffer in (4096, 32768):
        if trial["work"] == "single":
            settings[f"seek and read, buffer {buffer}"] = Setting(opener(RANDOM, buffer), lambda r: [seek_and_read(r)])
            continue
        for options in (RANDOM, "readahead_buffer_size:0"):
            settings[f"{options}, buffer {buffer}"] = Setting(opener(options, buffer), lambda r: map(r.read, batches))
    return settings


def crc_of(batches: Batches) -> int:
    crc = 0
    for batch in batches:
        for record in batch:
            crc = zlib.crc32(record, crc)
    return crc


def rate_of(setting: Setting, least_seconds: float) -> float:
    count, seconds = 0, 0.0
    while count == 0 or seconds < least_seconds:
        opened = setting.open()
        start = time.perf_counter()
        for batch in setting.run(opened):
            count += len(batch) if isinstance(batch, list) else sum(1 for _ in batch)
        seconds += time.perf_counter() - start
    return count / seconds


def main() -> None:
    trial = json.loads(sys.argv[1])
    settings = {"google": google}[trial["contender"]](trial, load_numbers(trial["positions"]))
    name = trial.get("setting") or max(settings, key=lambda each: rate_of(settings[each], trial["seconds"] / 2))
    setting = settings[name]
    crc = crc_of(setting.run(setting.open()))
    print(json.dumps({"rate": rate_of(setting, trial["seconds"]), "crc": crc, "setting": name}))


main()
