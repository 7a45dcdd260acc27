"""Other implementations of the foreign formats: a JSON list of jobs in, a list of results out.

`sample_files` wrote test/fuzz/samples/.
"""

import datetime
import decimal
import io
import random
import shutil
import tarfile
import uuid
from pathlib import Path

import plyvel
import pyarrow as pa
import pyarrow.parquet as pq
import stream
from array_record.python.array_record_module import ArrayRecordWriter
from array_record_peer import digest, load, serve

# TensorFlow and the tfrecord package define the same messages, so each is imported where it is used.


def tf_write(path, source, compression):
    import tensorflow as tf

    with tf.io.TFRecordWriter(path, compression) as writer:
        for record in load(source):
            writer.write(record)


def tf_read(path, compression):
    import tensorflow as tf

    return digest(list(tf.data.TFRecordDataset(path, compression).as_numpy_iterator()))


def package_write(path, count):
    from tfrecord.tools import tfrecord2idx
    from tfrecord.writer import TFRecordWriter

    writer = TFRecordWriter(path)
    for i in range(count):
        writer.write({"id": (i, "int"), "text": (b"x" * i, "byte")})
    writer.close()
    tfrecord2idx.create_indices(str(Path(path).parent))


def package_read(path, compression=None, index=None, shard=None):
    from tfrecord.reader import tfrecord_iterator

    return digest([bytes(view) for view in tfrecord_iterator(path, index, shard, compression)])


def stream_write(path, source, gzip, header):
    options = {"header": header.encode(), "persistent_header": True, "serialize": bytes, "buffer_size": 7}
    with stream.open(path, "wb", gzip=gzip, **options) as out:
        out.write(*load(source))


def stream_read(path, gzip, header):
    """Its own `header` option takes a tag before the first record or before each, and vg has one for each group."""
    groups = [[]]
    with stream.open(path, "rb", gzip=gzip, group_delimiter=True) as items:
        for item in items:
            groups.append([]) if item is None else groups[-1].append(item)
    assert not header or all(group[0] == header.encode() for group in groups if group)
    return digest([record for group in groups for record in group[bool(header) :]])


def leveldb_write(folder, source):
    database = plyvel.DB(folder, create_if_missing=True)
    for i, value in enumerate(load(source)):
        database.put(b"%04d" % i, value)
    database.close()
    return str(next(Path(folder).glob("*.log")))


def leveldb_read(folder, log):
    plyvel.DB(folder, create_if_missing=True).close()
    shutil.copy(log, next(Path(folder).glob("*.log")))
    return digest([value for _, value in plyvel.DB(folder, paranoid_checks=True)])


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def message(rng, depth):
    """Every wire type, with groups, nested messages, and tags and varints of every size."""
    fields = []
    for _ in range(rng.randrange(6)):
        number = rng.choice([1, 2, 3, 15, 16, 3000, 2**29 - 1, rng.randrange(1, 200)])
        wire = rng.choice([0, 0, 1, 2, 2, 3, 5] if depth < 4 else [0, 5])
        if wire == 2:
            inner = message(rng, depth + 1) if rng.random() < 0.6 else rng.randbytes(rng.randrange(200))
            body = varint(len(inner)) + inner
        elif wire == 3:
            body = message(rng, depth + 1) + varint(number << 3 | 4)
        else:
            body = varint(rng.getrandbits(rng.randrange(1, 65))) if wire == 0 else rng.randbytes(8 if wire == 1 else 4)
        fields.append(varint(number << 3 | wire) + body)
    return b"".join(fields)


def transposed_write(path, options, count, opaque):
    rng = random.Random(count)
    records = [rng.randbytes(rng.randrange(40)) if rng.random() < opaque else message(rng, 0) for _ in range(count)]
    deep = b"\x08\x01"
    for _ in range(150 if count > 100 else 3):
        deep = b"\x0a" + varint(len(deep)) + deep
    records.append(deep)
    writer = ArrayRecordWriter(path, f"transpose,{options}")
    for record in records:
        writer.write(record)
    writer.close()
    return digest(records)


def parquet_write(path, repeat=1, only=None, **options):
    turn = pa.struct([("role", pa.string()), ("n", pa.int32())])
    moment = datetime.datetime(1969, 12, 31, 23, 59, 58, 123456)
    columns = {
        "id": pa.array([2**63 - 1, -(2**63), None]),
        "unsigned": pa.array([2**64 - 1, 0, 1], pa.uint64()),
        "small": pa.array([2**32 - 1, 0, None], pa.uint32()),
        "text": pa.array(["\ufeffé\n😀", "", None]),
        "blob": pa.array([b"\xff\x00", b"abc", None]),
        "score": pa.array([1.0, float("nan"), -0.0]),
        "half": pa.array([0.5, 2.0, None], pa.float32()),
        "flag": pa.array([True, False, None]),
        "price": pa.array([decimal.Decimal("12345678901234567890.10"), decimal.Decimal("-0.05"), None]),
        "when": pa.array([1_700_000_000_123_456_789, -1, None], pa.timestamp("ns", "UTC")),
        "local": pa.array([moment, None, None]),
        "day": pa.array([datetime.date(2024, 2, 29), None, None]),
        "clock": pa.array([datetime.time(1, 2, 3, 4), None, None]),
        "uuid": pa.array([uuid.UUID(int=1).bytes, None, None], pa.uuid()),
        "label": pa.array(["a", "b", "a"]).dictionary_encode(),
        "tokens": pa.array([[1, 2**53 + 1], [], None]),
        "grid": pa.array([[[1, None], [], None], [[]], None]),
        "image": pa.array([{"bytes": b"\x89", "path": "a.png"}, {"bytes": None, "path": None}, None]),
        "turns": pa.array([[{"role": "user", "n": 1}, {"role": "bot", "n": 2}], [], None], pa.list_(turn)),
        "counts": pa.array([[("__proto__", 1), ("b", None)], [], None], pa.map_(pa.string(), pa.int64())),
        "nothing": pa.nulls(3),
    }
    table = pa.table(columns).select(only or list(columns))
    pq.write_table(pa.concat_tables([table] * repeat), path, **options)


def sample_files(folder):
    transposed_write(f"{folder}/transposed.array_record", "uncompressed,group_size:6", 40, 0.2)
    only = ["id", "text", "price", "label", "turns", "counts"]
    parquet_write(f"{folder}/nested.parquet", 3, only, compression="none", store_schema=False, write_statistics=False)
    webdataset_write(f"{folder}/names.tar", "PAX")
    import bagz

    with bagz.Writer(f"{folder}/rows.bagz") as writer:
        for i in range(12):
            writer.write(b"row " * i)


def bagz_write(path, source):
    import bagz

    with bagz.Writer(path) as writer:
        for record in load(source):
            writer.write(record)


def webdataset_write(path, kind):
    """Writes samples with the package's own writer, or odd names with tarfile. Returns what the package reads."""
    import webdataset

    if kind == "writer":
        with webdataset.TarWriter(path) as writer:
            for i in range(40):
                key = f"{'folder.é/' * (i % 3 * 20)}{i:04}"
                writer.write(
                    {"__key__": key, "txt": f"text {i}", "cls": i, "seg.png": random.Random(i).randbytes(300 * i)}
                )
    else:
        names = ["./a.TXT", "./a.b.c", "README", "__meta__", "x/" * 70 + "b.json", "d.x/.hidden", "./a.cls", "empty."]
        with tarfile.open(path, "w", format=getattr(tarfile, f"{kind}_FORMAT")) as archive:
            for name, entry in [
                ("folder", tarfile.DIRTYPE),
                ("link.txt", tarfile.SYMTYPE),
                *((n, b"0") for n in names),
            ]:
                info = tarfile.TarInfo(name)
                info.type, info.size = entry, len(name) * (entry == b"0")
                archive.addfile(info, io.BytesIO(name.encode()))
    samples = webdataset.WebDataset(path, shardshuffle=False)
    return [
        {
            "__key__": sample["__key__"].encode().hex(),
            **{k: v.hex() for k, v in sample.items() if not k.startswith("__")},
        }
        for sample in samples
    ]


serve(
    *(tf_write, tf_read, package_write, package_read, stream_write, stream_read, leveldb_write, leveldb_read),
    *(transposed_write, parquet_write, sample_files, bagz_write, webdataset_write),
)
