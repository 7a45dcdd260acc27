"""Runs tf.io.parse_example on its own records (write), those on standard input (read), or those of a file (open)."""

import base64
import json
import random
import struct
import sys

import tensorflow as tf
from array_record.python.array_record_module import ArrayRecordReader


def varint(value):
    value %= 2**64
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def field(tag, data):
    return bytes([tag]) + varint(len(data)) + data


def record(rng, packed):
    bits = rng.choice([7, 17, 28, 64])
    ids = [(rng.getrandbits(rng.randint(1, bits)) + 2**63) % 2**64 - 2**63 for _ in range(rng.randrange(400))]
    scores = [rng.uniform(-9, 9) for _ in range(rng.randrange(40))]
    if packed:
        example = tf.train.Example()
        example.features.feature["ids"].int64_list.value.extend(ids)
        example.features.feature["scores"].float_list.value.extend(scores)
        example.features.feature["words"].bytes_list.value.extend(f"é{value}".encode() for value in ids[:3])
        return example.SerializeToString()
    lists = {
        b"scores": field(0x12, b"".join(b"\x0d" + struct.pack("<f", value) for value in scores)),
        b"ids": field(0x1A, b"".join(b"\x08" + varint(value) for value in ids)),
    }
    return field(0x0A, b"".join(field(0x0A, field(0x0A, name) + field(0x12, each)) for name, each in lists.items()))


if sys.argv[1] == "write":
    rng = random.Random(17)
    records = [record(rng, i % 3 > 0) for i in range(64)]
elif sys.argv[1] == "read":
    records = [base64.b64decode(text) for text in json.load(sys.stdin)]
else:
    records = ArrayRecordReader(sys.argv[2]).read_all()

kinds = {"ids": (tf.int64, str), "scores": (tf.float32, float), "words": (tf.string, bytes.decode)}
parsed = tf.io.parse_example(records, {name: tf.io.RaggedFeature(kind) for name, (kind, _) in kinds.items()})
columns = {
    name: {
        "values": [kinds[name][1](value) for value in ragged.values.numpy().tolist()],
        "offsets": ragged.row_splits.numpy().tolist(),
    }
    for name, ragged in parsed.items()
}
json.dump({"records": [base64.b64encode(each).decode() for each in records], "columns": columns}, sys.stdout)
