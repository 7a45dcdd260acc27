"""Usage: beam_jobs.py JOB ARGUMENT... Pipelines that a user might write, and a Dask cluster to run them on."""

import os
import signal
import sys
import time

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from arrayrecord_beam import ReadFromArrayRecord, WriteToArrayRecord
from arrayrecord_beam.write import _send


def cluster():
    """Prints its address, and runs until its standard input ends."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as local:
        print(local.scheduler_address, flush=True)
        sys.stdin.read()


def copy(source, prefix, shards, *options):
    with beam.Pipeline(options=PipelineOptions(list(options))) as pipeline:
        records = pipeline | ReadFromArrayRecord(source, records_per_split=700)
        records | beam.Map(lambda record: record + b"!") | WriteToArrayRecord(prefix, num_shards=int(shards))


def die_while_writing(path, how):
    def records():
        yield from [b"x" * 1020] * 4096
        time.sleep(0.5)
        if how == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        raise OSError("the shuffle failed")

    _send(records(), ["-o", path])


if __name__ == "__main__":
    {"cluster": cluster, "copy": copy, "die_while_writing": die_while_writing}[sys.argv[1]](*sys.argv[2:])
