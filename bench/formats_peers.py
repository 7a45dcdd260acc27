"""Usage: formats_peers.py JOB INPUT OUTPUT. Times one job of a Python contender, and prints records a second.

Imports and building a pipeline are not timed.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any


def tf_batches(path: str, buffer_size: int) -> Any:
    """Batches spare it a call from Python for each record."""
    import tensorflow as tf

    return tf.data.TFRecordDataset(path, buffer_size=buffer_size).batch(1024).prefetch(4)


def tf_records(path: str) -> Iterator[bytes]:
    return (record for batch in tf_batches(path, 1 << 18) for record in batch.numpy())


def package_records(path: str) -> Iterable[memoryview]:
    from tfrecord.reader import tfrecord_iterator

    records: Iterable[memoryview] = tfrecord_iterator(path)
    return records


def package_copies(path: str) -> Iterator[bytes]:
    return map(bytes, package_records(path))


def jsonl_lines(path: str) -> Iterator[bytes]:
    with open(path, "rb", buffering=1 << 20) as lines:
        for line in lines:
            yield line.rstrip(b"\n")


def tf_scan(buffer_size: int, path: str, _: str) -> Callable[[], int]:
    dataset = tf_batches(path, buffer_size)
    return lambda: sum(len(batch) for batch in dataset)


def package_scan(path: str, _: str) -> Callable[[], int]:
    records = package_records(path)
    return lambda: sum(1 for _ in records)


def pack(source: Callable[[str], Iterable[bytes]], parallelism: int, path: str, output: str) -> Callable[[], int]:
    from array_record.python.array_record_module import ArrayRecordWriter

    records = source(path)

    def run() -> int:
        writer = ArrayRecordWriter(output, f"group_size:1,zstd:3,max_parallelism:{parallelism}")
        count = 0
        for record in records:
            writer.write(record)
            count += 1
        writer.close()
        return count

    return run


JOBS: dict[str, Callable[[str, str], Callable[[], int]]] = {
    "tf.data, 256K buffer": partial(tf_scan, 1 << 18),
    "tf.data, 8M buffer": partial(tf_scan, 1 << 23),
    "tfrecord package": package_scan,
    "lines, 1 thread": partial(pack, jsonl_lines, 1),
    "lines, 2 threads": partial(pack, jsonl_lines, 2),
    "tfrecord package, 1 thread": partial(pack, package_copies, 1),
    "tfrecord package, 2 threads": partial(pack, package_copies, 2),
    "tf.data, 1 thread": partial(pack, tf_records, 1),
}

if __name__ == "__main__":
    work = JOBS[sys.argv[1]](sys.argv[2], sys.argv[3])
    start = time.perf_counter()
    print(work() / (time.perf_counter() - start))
