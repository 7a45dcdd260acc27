"""A peer's side of a trial; see trial.ts. Each kind of work has several settings, and the best one counts."""

import json
import os
import sys
import time
import zlib
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

BATCH = 256
RANDOM = "readahead_buffer_size:0,max_parallelism:0"

Records = Iterable[bytes]


@dataclass
class Setting:
    """`open` is not timed. `run` is, and gives the records."""

    open: Callable[[], Any]
    run: Callable[[Any], Records]
    read_back: Callable[[], Records] | None = None


def load_numbers(path: str) -> list[int]:
    return [int(number) for number in array("d", Path(path).read_bytes())]


TRIAL = json.loads(sys.argv[1])
WORK, FILE = TRIAL["work"], TRIAL["file"]
POSITIONS = load_numbers(TRIAL["positions"])
BATCHES = [POSITIONS[at : at + BATCH] for at in range(0, len(POSITIONS), BATCH)]
LENGTH = Path(f"{TRIAL['corpus']}.ends").stat().st_size // 8
COUNT = {"open": 1, "scan": LENGTH, "write": LENGTH}.get(WORK, len(POSITIONS))


def load_records() -> list[bytes]:
    data, ends = Path(TRIAL["corpus"]).read_bytes(), load_numbers(f"{TRIAL['corpus']}.ends")
    return [data[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def writing(create: Callable[[], Any], read_back: Callable[[], Records]) -> dict[str, Setting]:
    records = load_records()

    def run(_: None) -> Records:
        writer = create()
        deque(map(writer.write, records), 0)
        writer.close()
        return []

    return {"default": Setting(lambda: Path(FILE).unlink(missing_ok=True), run, read_back)}


def ranges(read: Callable[[int, int], Records], step: int) -> Records:
    return chain.from_iterable(read(at, min(at + step, LENGTH)) for at in range(0, LENGTH, step))


def google() -> dict[str, Setting]:
    from array_record.python.array_record_module import ArrayRecordReader, ArrayRecordWriter

    def opener(options: str, buffer: int) -> Callable[[], Any]:
        return partial(ArrayRecordReader, FILE, options, file_reader_buffer_size=buffer)

    def seek_and_read(reader: Any) -> Iterator[bytes]:
        for position in POSITIONS:
            reader.seek(position)
            yield reader.read()

    def in_batches(reader: Any) -> Records:
        return chain.from_iterable(map(reader.read, BATCHES))

    def in_ranges(step: int, reader: Any) -> Records:
        return ranges(reader.read, step)

    def open_and_read(open_it: Callable[[], Any]) -> Records:
        reader = open_it()
        reader.seek(POSITIONS[0])
        return [reader.read()]

    if WORK == "write":
        return writing(partial(ArrayRecordWriter, FILE, TRIAL["options"]), lambda: ArrayRecordReader(FILE).read_all())
    if WORK == "open":
        openers = {kind: opener(f"{RANDOM},index_storage_option:{kind}", 32768) for kind in ("in_memory", "offloaded")}
        return {kind: Setting(partial(lambda each: each, open_it), open_and_read) for kind, open_it in openers.items()}
    if WORK == "scan":
        settings = {}
        for readahead in ("128K", "512K", "16M"):
            scanner = opener(f"readahead_buffer_size:{readahead}", 1 << 20)
            settings[f"read_all, readahead {readahead}"] = Setting(scanner, lambda reader: reader.read_all())
            for step in (1024, 8192):
                settings[f"ranges of {step}, readahead {readahead}"] = Setting(scanner, partial(in_ranges, step))
        return settings
    run = seek_and_read if WORK == "single" else in_batches
    return {
        "documented": Setting(opener(RANDOM, 32768), run),
        "buffer 4096": Setting(opener(RANDOM, 4096), run),
        "buffer 4096, all threads": Setting(opener("readahead_buffer_size:0", 4096), run),
    }


def bagz() -> dict[str, Setting]:
    import bagz
    import numpy

    compression = bagz.CompressionNone() if "uncompressed" in TRIAL["options"] else bagz.CompressionZstd(level=3)
    if WORK == "write":
        create = partial(bagz.Writer, FILE, bagz.Writer.Options(compression=compression))
        return writing(create, lambda: bagz.Reader(FILE, bagz.Reader.Options(compression=compression)).read())

    def in_ranges(step: int, reader: Any) -> Records:
        return ranges(lambda start, end: reader.read_range(start, end - start), step)

    arrays = [numpy.array(batch) for batch in BATCHES]
    runs: dict[str, Callable[[Any], Records]]
    if WORK == "single":
        runs = {"by index": lambda reader: map(reader.__getitem__, POSITIONS)}
    elif WORK == "scan":
        runs = {"iterator": iter, "read": lambda reader: reader.read()}
        runs |= {f"ranges of {step}": partial(in_ranges, step) for step in (256, 4096)}
    else:
        runs = {"read_indices": lambda reader: chain.from_iterable(map(reader.read_indices, arrays))}
    cores = os.cpu_count() or 1
    settings = {}
    for threads in [1] if WORK == "single" else sorted({1, cores, 4 * cores, 100}):
        for limits in [bagz.LimitsStorage.IN_MEMORY] + [bagz.LimitsStorage.ON_DISK] * (WORK != "scan"):
            options = bagz.Reader.Options(compression=compression, max_parallelism=threads, limits_storage=limits)
            for name, run in runs.items():
                settings[f"{name}, {threads} threads, {limits.name}"] = Setting(
                    partial(bagz.Reader, FILE, options), run
                )
    return settings


def timed_pass(setting: Setting) -> float:
    if WORK == "cold":
        with open(FILE, "rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    opened = setting.open()
    start = time.perf_counter()
    deque(setting.run(opened), 0)
    return time.perf_counter() - start


def rate_of(setting: Setting, least_seconds: float) -> float:
    times = [timed_pass(setting)]
    while sum(times) < least_seconds:
        times.append(timed_pass(setting))
    return COUNT * len(times) / sum(times)


def main() -> None:
    settings = {"google": google, "bagz": bagz}[TRIAL["contender"]]()
    seconds, name = TRIAL["seconds"], TRIAL.get("setting")
    if name is None:
        # The better half goes on to another round, so that one noisy pass does not decide.
        names = list(settings)
        while len(names) > 1:
            names = sorted(names, key=lambda each: rate_of(settings[each], seconds / 4))[len(names) // 2 :]
        name = names[0]
    setting = settings[name]
    first_rate, crc = rate_of(setting, 0), 0
    for record in (setting.read_back or (lambda: setting.run(setting.open())))() if seconds > 0 else []:
        crc = zlib.crc32(record, crc)
    rate = rate_of(setting, seconds) if seconds > 0 else first_rate
    print(json.dumps({"rate": rate, "firstRate": first_rate, "crc": crc, "setting": name}))


main()
