"""Times Python's decoding and encoding of Examples. Each line of input names a way, and gets its records a second."""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf
from array_record.python.array_record_module import ArrayRecordReader

records: list[bytes] = ArrayRecordReader(sys.argv[1]).read_all()
seconds = float(sys.argv[2])
Example = tf.train.Example


def decode(record: bytes) -> tuple[int, Any]:
    feature = Example.FromString(record).features.feature
    return feature["label"].int64_list.value[0], np.asarray(feature["tokens"].int64_list.value, np.int64)


def encode(label: int, tokens: Any) -> bytes:
    example = Example()
    example.features.feature["label"].int64_list.value.append(label)
    example.features.feature["tokens"].int64_list.value.extend(tokens)
    return bytes(example.SerializeToString())


rows = [decode(record) for record in records]
lists = [(label, tokens.tolist()) for label, tokens in rows]
batch = tf.constant(records)


def parser(tokens: Any, is_graph: bool) -> Callable[[], Any]:
    def parse(serialized: Any) -> Any:
        return tf.io.parse_example(serialized, {"label": tf.io.FixedLenFeature([], tf.int64), "tokens": tokens})

    run = tf.function(parse).get_concrete_function(batch) if is_graph else parse
    return lambda: run(batch)


FIXED = tf.io.FixedLenFeature([len(rows[0][1])], tf.int64)
WORK: dict[str, Callable[[], Any]] = {
    "tf.io.parse_example, fixed length": parser(FIXED, False),
    "tf.io.parse_example, fixed length, graph": parser(FIXED, True),
    "tf.io.parse_example, ragged, graph": parser(tf.io.RaggedFeature(tf.int64), True),
    "protobuf, to NumPy": lambda: [decode(record) for record in records],
    "protobuf, from NumPy": lambda: [encode(label, tokens) for label, tokens in rows],
    "protobuf, from NumPy by tolist": lambda: [encode(label, tokens.tolist()) for label, tokens in rows],
    "protobuf, from a list": lambda: [encode(label, tokens) for label, tokens in lists],
}

for line in sys.stdin:
    work = WORK[line.strip()]
    work()
    start, count = time.perf_counter(), 0
    while time.perf_counter() - start < seconds:
        work()
        count += len(records)
    print(count / (time.perf_counter() - start), flush=True)
