"""The tools that corpora are published with: a JSON list of jobs in, a list of results out.

`arrow_samples` wrote the Arrow files in test/fuzz/samples/.
"""

import base64
import contextlib
import datetime
import decimal
import json
import os
import random
import sys
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from array_record_peer import serve
from pyarrow import feather

os.environ.update(HF_HUB_OFFLINE="1", HF_HUB_DISABLE_TELEMETRY="1", NO_GCE_CHECK="true")

LEAVES = [
    (pa.bool_(), lambda r: r.random() < 0.5),
    (pa.int8(), lambda r: r.randint(-128, 127)),
    (pa.uint16(), lambda r: r.getrandbits(16)),
    (pa.int32(), lambda r: r.getrandbits(r.choice([3, 32])) - 2**31),
    (pa.uint32(), lambda r: r.getrandbits(32)),
    (pa.int64(), lambda r: r.getrandbits(r.choice([3, 64])) - 2**63),
    (pa.uint64(), lambda r: r.getrandbits(64)),
    (pa.float32(), lambda r: r.uniform(1, 9)),
    (pa.float64(), lambda r: r.uniform(1, 9)),
    (pa.string(), lambda r: "é😀\n" * r.randrange(4)),
    (pa.large_binary(), lambda r: r.randbytes(r.randrange(20))),
]


def as_json(rows):
    def spell(value):
        return {"base64": base64.b64encode(value).decode()} if isinstance(value, bytes) else str(value)

    return [json.dumps(row, separators=(",", ":"), ensure_ascii=False, default=spell) for row in rows]


def random_field(r, name, depth):
    """A field, and a function that makes its values."""
    shape, nullable = r.randrange(5) if depth < 3 else 0, r.random() < 0.7
    if shape < 2:
        kind, make = r.choice(LEAVES)
    elif shape == 2:
        members = [random_field(r, f"f{i}", depth + 1) for i in range(r.randint(1, 3))]
        kind, make = pa.struct([field for field, _ in members]), lambda r: {f.name: each(r) for f, each in members}
    else:
        item, make_item = random_field(r, "element", depth + 1)
        kind = (pa.list_ if shape == 3 else pa.large_list)(item)
        make = lambda r: [make_item(r) for _ in range(r.choice([0, 1, 2, 9]))]  # noqa: E731
    nulls = r.choice([0, 0.2, 0.9]) if nullable else 0
    return pa.field(name, kind, nullable), lambda r: None if r.random() < nulls else make(r)


def save(table, path, how, **options):
    if how == "parquet":
        pq.write_table(table, path, **options)
    elif how == "feather":
        feather.write_feather(table, path, **options)
    else:
        with pa.ipc.new_stream(path, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
            writer.write_table(table, 100)


def random_table(path, seed, how, **options):
    r = random.Random(seed)
    fields = [random_field(r, f"c{i}", 0) for i in range(5)]
    rows = [{field.name: make(r) for field, make in fields} for _ in range(r.choice([1, 40, 1100]))]
    table = pa.Table.from_pylist(rows, pa.schema([field for field, _ in fields]))
    save(table, path, how, **options)
    return as_json(table.to_pylist())


def long_lists(path, how, **options):
    """Lists that span slices and pages, after a row of 10. The last ends with a null."""
    lists = [list(range(n)) for n in (10, 100_000, 32_758, 0, 32_768)] + [[*range(40_000), None]]
    table = pa.table({"ids": pa.array(lists, pa.list_(pa.int32())), "x": pa.array(lists, pa.list_(pa.float32()))})
    save(table, path, how, **options)
    return as_json(table.to_pylist())


def columns(path, how, values, types=None, repeat=1, **options):
    """Each column has its first value `repeat` times, and then the others."""
    arrays = {name: pa.array([each[0]] * repeat + each[1:]) for name, each in values.items()}
    table = pa.table({name: each.cast((types or {}).get(name, each.type)) for name, each in arrays.items()})
    save(table, path, how, **options)


def int96(path):
    times = pa.array([-1, 0], pa.timestamp("ns"))
    options = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(pa.table({"t": times}), path, use_deprecated_int96_timestamps=True, **options)


def many_nulls(path, rows):
    pq.write_table(pa.table({"a": pa.nulls(rows, pa.int8())}), path, row_group_size=rows)


def huge_row(path, how):
    items = 50_100_000
    save(pa.table({"a": pa.ListArray.from_arrays([0, items], pa.nulls(items))}), path, how)


def odd_values(path, how):
    text = pa.array([b"a", b"\xff", b"c"]).view(pa.string())
    counts = pa.array([[("k", 1), ("k", 2)], [], [("k", 3)]], pa.map_(pa.string(), pa.int8()))
    save(pa.table({"text": text, "counts": counts}), path, how)


def arrow_types():
    tags, members = pa.array([1, 0], pa.int8()), [pa.array([1, 2]), pa.array(["a", "b"])]
    return pa.table(
        {
            "view": pa.array(["short", "more than twelve bytes"], pa.string_view()),
            "blob": pa.array([b"ab", None], pa.binary(2)),
            "half": pa.array(np.array([0.5, -2], np.float16)),
            "pair": pa.array([[1, 2], None], pa.list_(pa.int16(), 2)),
            "views": pa.array([[1], [2, None]], pa.list_view(pa.int64())),
            "price": pa.array([decimal.Decimal("-1.50"), decimal.Decimal(f"{10**50}")], pa.decimal256(60, 2)),
            "rounded": pa.array([decimal.Decimal(1200), None], pa.decimal128(5, -2)),
            "day": pa.array([datetime.date(1969, 12, 31), None], pa.date64()),
            "clock": pa.array([3723, None], pa.time32("s")),
            "when": pa.array([-1, 1], pa.timestamp("ns", "Europe/Oslo")),
            "local": pa.array([0, None], pa.timestamp("s")),
            "took": pa.array([5, None], pa.duration("ms")),
            "span": pa.array([(1, 2, 3), None], pa.month_day_nano_interval()),
            "uuid": pa.array([uuid.UUID(int=1).bytes, None], pa.uuid()),
            "label": pa.array(["b", None]).dictionary_encode(),
            "sparse": pa.UnionArray.from_sparse(tags, members),
            "dense": pa.UnionArray.from_dense(tags, pa.array([1, 0], pa.int32()), members),
            "runs": pa.RunEndEncodedArray.from_arrays([2], ["r"]),
            "counts": pa.array([[(1, "a")], None], pa.map_(pa.int32(), pa.string())),
            "nothing": pa.nulls(2),
        }
    )


def arrow_samples(folder):
    save(arrow_types(), f"{folder}/types.arrows", "stream")
    save(arrow_types(), f"{folder}/types.feather", "feather", compression="lz4")


def changing_dictionary(path, deltas):
    kind = pa.dictionary(pa.int8(), pa.string())
    options = pa.ipc.IpcWriteOptions(emit_dictionary_deltas=deltas)
    with pa.ipc.new_stream(path, pa.schema([("a", kind)]), options=options) as writer:
        for indices, words in [([0], ["x"]), ([1, 0], ["x", "y"]), ([0], ["z"])]:
            writer.write_batch(pa.record_batch({"a": pa.DictionaryArray.from_arrays(pa.array(indices, "int8"), words)}))


def duckdb_write(path, version):
    import duckdb

    query = "SELECT i, i / 4 + 1 AS x, 'w' || i AS s, range(i % 5) AS l, nullif(i % 3, 0) AS n FROM range(5000) t(i)"
    duckdb.sql(f"COPY ({query}) TO '{path}' (FORMAT parquet, PARQUET_VERSION {version})")
    return as_json(pq.read_table(path).to_pylist())


def datasets_save(folder):
    import datasets

    train = datasets.Dataset.from_dict({"text": ["a", "b", "c"], "ids": [[1], [2, 3], []]})
    train.save_to_disk(f"{folder}/one", num_shards=2)
    datasets.load_from_disk(f"{folder}/one").map(lambda row: {"text": "cached"})
    datasets.DatasetDict(train=train, held_out=train.select([2, 0])).save_to_disk(f"{folder}/splits")


def tfds_save(folder):
    import tensorflow_datasets as tfds

    # It would otherwise look for the dataset in its public bucket.
    tfds.core.utils.gcs_utils._is_gcs_disabled = True
    splits = {split: [(i, {"n": i}) for i in range(count)] for split, count in [("train", 5), ("extra", 2)]}
    features = tfds.features.FeaturesDict({"n": np.int64})
    with contextlib.redirect_stdout(sys.stderr):
        return tfds.dataset_builders.store_as_tfds_dataset("toy", "1.0.0", features, splits, data_dir=folder).data_dir


def parquet_read(path):
    import pandas as pd

    table = pq.read_table(path)
    types = {field.name: str(field.type) for field in table.schema}
    groups = pq.ParquetFile(path).num_row_groups
    return {"types": types, "rows": as_json(table.to_pylist()), "shape": pd.read_parquet(path).shape, "groups": groups}


serve(
    *(random_table, long_lists, columns, many_nulls, huge_row, odd_values, arrow_samples, changing_dictionary),
    *(int96, duckdb_write, datasets_save, tfds_save, parquet_read),
)
