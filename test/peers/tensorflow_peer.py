"""Parses our Examples with TensorFlow, and makes its own: JSON in, JSON out, records in base64."""

import base64
import json
import sys

import tensorflow as tf

ours = {name: base64.b64decode(record) for name, record in json.load(sys.stdin).items()}
kinds = {"text": tf.string, "ids": tf.int64, "scores": tf.float32, "none": tf.int64}
parsed = tf.io.parse_single_example(ours["example"], {name: tf.io.VarLenFeature(kind) for name, kind in kinds.items()})
context, lists = tf.io.parse_single_sequence_example(
    ours["sequence"],
    {"id": tf.io.FixedLenFeature([], tf.int64)},
    {"frames": tf.io.FixedLenSequenceFeature([2], tf.float32), "words": tf.io.FixedLenSequenceFeature([], tf.string)},
)

example = tf.train.Example()
example.features.feature["text"].bytes_list.value.extend(["hé".encode(), b""])
example.features.feature["ids"].int64_list.value.extend([-(2**63), -1, 2**63 - 1])
example.features.feature["scores"].float_list.value.extend([0.5, -2])
example.features.feature["none"].SetInParent()
sequence = tf.train.SequenceExample()
sequence.context.feature["id"].int64_list.value.append(7)
for frame in ([1, 2], [3.5, 4]):
    sequence.feature_lists.feature_list["frames"].feature.add().float_list.value.extend(frame)

json.dump(
    {
        "parsed": {name: [str(value) for value in sparse.values.numpy().tolist()] for name, sparse in parsed.items()},
        "id": int(context["id"]),
        "frames": lists["frames"].numpy().tolist(),
        "words": [word.decode() for word in lists["words"].numpy()],
        "example": base64.b64encode(example.SerializeToString()).decode(),
        "sequence": base64.b64encode(sequence.SerializeToString()).decode(),
    },
    sys.stdout,
)
