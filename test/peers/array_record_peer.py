"""Runs other implementations for the tests: a JSON list of jobs in, a list of results out."""

import hashlib
import json
import struct
import sys
from pathlib import Path

import extras
import google_crc32c
import sampling
from array_record.python.array_record_module import ArrayRecordReader, ArrayRecordWriter


def load(source):
    data, at = Path(source).read_bytes(), 0
    while at < len(data):
        (size,) = struct.unpack_from("<Q", data, at)
        yield data[at + 8 : at + 8 + size]
        at += 8 + size


def digest(records):
    joined = b"".join(struct.pack("<Q", len(record)) + record for record in records)
    return {"records": len(records), "bytes": sum(map(len, records)), "sha256": hashlib.sha256(joined).hexdigest()}


def write(path, options, source):
    writer = ArrayRecordWriter(path, options)
    for record in load(source):
        writer.write(record)
    writer.close()
    return path


def read(path):
    """Reads whole, by position and in sequence, which are three code paths in Google's reader."""
    reader = ArrayRecordReader(path)
    count = reader.num_records()
    records = reader.read_all()
    positions = list(range(count - 1, -1, -max(1, count // 50)))
    by_position = ArrayRecordReader(path, "readahead_buffer_size:0,max_parallelism:0")
    assert count == 0 or by_position.read(positions) == [records[i] for i in positions]
    assert [reader.read() for _ in range(count)] == records
    return digest(records)


def read_some(path, positions):
    reader = ArrayRecordReader(path, "readahead_buffer_size:0,max_parallelism:0")
    return [reader.num_records(), *(record.decode() for record in reader.read(positions))]


def options(path):
    return ArrayRecordReader(path).writer_options_string()


def grain_read(paths):
    import grain

    source = grain.sources.ArrayRecordDataSource(paths)
    return digest(list(grain.MapDataset.source(source)))


def crc32c(source):
    return [google_crc32c.value(record) for record in load(source)]


def serve(*functions):
    jobs = {job.__name__: job for job in functions}
    json.dump([jobs[job.pop("job")](**job) for job in json.load(sys.stdin)], sys.stdout)


if __name__ == "__main__":
    serve(write, read, read_some, options, grain_read, crc32c, extras.read_extras, sampling.sampling)
