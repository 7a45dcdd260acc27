"""Usage: read_in_python.py FOLDER. Reads the packed corpus through Grain, and through tf.data."""

import sys
from pathlib import Path

import grain
import tensorflow as tf

paths = sorted(str(path) for path in Path(sys.argv[1]).glob("corpus.array_record-*-of-?????"))
source = grain.sources.ArrayRecordDataSource(paths)

shuffled = grain.MapDataset.source(source).shuffle(seed=1).map(tf.train.Example.FromString)
ids = {example.features.feature["id"].int64_list.value[0] for example in shuffled}
print(f"Grain read {len(ids)} distinct records.")

features = {"id": tf.io.FixedLenFeature([], tf.int64), "text": tf.io.FixedLenFeature([], tf.string)}
records = tf.data.Dataset.from_generator(
    lambda: (source[i] for i in range(len(source))), output_signature=tf.TensorSpec([], tf.string)
)
batches = records.batch(256).map(lambda batch: tf.io.parse_example(batch, features))
print(f"tf.data parsed {sum(len(batch['id']) for batch in batches)} records.")
