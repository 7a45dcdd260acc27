"""Makes Parquet corpora with pyarrow, and packs them as Examples with a Python loop and Google's writer."""

import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from array_record.python.array_record_module import ArrayRecordWriter
from tfrecord.example_pb2 import Example

WIDTHS = {"tokens": 2048, "embeddings": 768}
ROWS_AT_ONCE = 1000


def make(kind: str, rows: int, path: str) -> None:
    """One row group, with pyarrow's defaults. The rows repeat after 1,000, which is more than a page holds."""
    random, width = np.random.default_rng(1), WIDTHS[kind]
    size = ROWS_AT_ONCE * width
    if kind == "tokens":
        values: Any = (50_257 * random.random(size) ** 3).astype(np.int32)
    else:
        values = random.standard_normal(size, dtype=np.float32)
    lists = pa.ListArray.from_arrays(np.arange(0, size + 1, width, dtype=np.int32), values)
    column = pa.chunked_array([lists] * -(-rows // ROWS_AT_ONCE)).slice(0, rows)
    pq.write_table(pa.table({"id": np.arange(rows), "values": column}), path)


def rows_of(path: str, width: int, as_lists: bool) -> Iterator[tuple[int, Any]]:
    for batch in pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False).iter_batches(256):
        values = batch["values"].flatten().to_numpy().reshape(-1, width)
        yield from zip(batch["id"].to_pylist(), values.tolist() if as_lists else values, strict=True)


def pack(kind: str, path: str, out: str, as_lists: bool) -> None:
    writer = ArrayRecordWriter(out, "group_size:1")
    for number, values in rows_of(path, WIDTHS[kind], as_lists):
        example = Example()
        feature = example.features.feature
        feature["id"].int64_list.value.append(number)
        (feature["values"].int64_list if kind == "tokens" else feature["values"].float_list).value.extend(values)
        writer.write(example.SerializeToString())
    writer.close()


if sys.argv[1] == "make":
    make(sys.argv[2], int(sys.argv[3]), sys.argv[4])
else:
    start = time.perf_counter()
    pack(sys.argv[2], sys.argv[3], sys.argv[4], sys.argv[1] == "lists")
    print(time.perf_counter() - start)
