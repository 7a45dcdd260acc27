"""Usage: beam_jobs.py JOB ARGUMENT... Pipelines that a user might write, and a Dask cluster to run them on."""

import json
import os
import signal
import sys
import time
from pathlib import Path

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.environments import EmbeddedPythonEnvironment
from arrayrecord_beam import ConvertToArrayRecord, ReadFromArrayRecord, VerifyCorpus, WriteToArrayRecord
from arrayrecord_beam.write import _send


def cluster():
    """Prints its address, and runs until its standard input ends."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as local:
        print(local.scheduler_address, flush=True)
        sys.stdin.read()


def copy(source, prefix, shards, *options):
    with beam.Pipeline(options=PipelineOptions(list(options))) as pipeline:
        records = pipeline | ReadFromArrayRecord(source, records_per_split=7000)
        records | beam.Map(lambda record: record + b"!") | WriteToArrayRecord(prefix, num_shards=int(shards))


def outcome(work):
    try:
        work()
    except Exception as error:
        return str(error)
    return "ok"


def graph_of(build):
    """Builds a pipeline once, as a template does, and gives a function that runs it."""
    pipeline = beam.Pipeline(runner="FnApiRunner")
    build(pipeline)
    graph = pipeline.to_runner_api(default_environment=EmbeddedPythonEnvironment())
    return lambda: outcome(lambda: pipeline.runner.run_via_runner_api(graph, PipelineOptions([])).wait_until_finish())


def run_twice():
    """Runs graphs in the current folder, replaces their inputs, and runs them again."""

    def write(pipeline):
        lines = pipeline | beam.Create(["a.jsonl"]) | beam.FlatMap(lambda path: Path(path).read_text().splitlines())
        lines | WriteToArrayRecord("written", 2, ["--encode", "example"])

    graphs = {
        "write": graph_of(write),
        "convert": graph_of(lambda pipeline: pipeline | ConvertToArrayRecord("a.jsonl", "converted")),
        "read": graph_of(lambda pipeline: pipeline | ReadFromArrayRecord("a.array_record", records_per_split=2)),
    }
    os.utime("a.array_record", (1, 1))
    first = {name: run() for name, run in graphs.items()}
    os.replace("b.jsonl", "a.jsonl")
    os.replace("b.array_record", "a.array_record")
    print(json.dumps([first, {name: run() for name, run in graphs.items()}]))


def private_and_many(url, header):
    """Reads and verifies a set on a private server, converts the names in the file `many`, and writes an empty set."""
    flags = ["-H", header]

    def build(pipeline):
        pipeline | ReadFromArrayRecord(url.format("@1"), flags=flags) | "Copy" >> WriteToArrayRecord("copy", 1)
        pipeline | VerifyCorpus(url.format(".manifest.json"), "report.json", flags=flags)
        pipeline | ConvertToArrayRecord(Path("many").read_text().splitlines(), "joined", 1)
        pipeline | beam.Create([]) | "Empty" >> WriteToArrayRecord("empty", 1)

    refused = outcome(lambda: ReadFromArrayRecord(url.format("@1")))
    held = repr(vars(ReadFromArrayRecord(url.format("@1"), flags=flags)))
    bad = graph_of(lambda pipeline: pipeline | ConvertToArrayRecord(url.format(".jsonl"), "bad", 2, flags))()
    print(json.dumps([graph_of(build)(), refused, bad, held]))


def die_while_writing(path, how):
    def records():
        yield from [b"x" * 1020] * 4096
        time.sleep(0.5)
        if how == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        raise OSError("the shuffle failed")

    _send(records(), ["-o", path])


if __name__ == "__main__":
    jobs = [cluster, copy, run_twice, private_and_many, die_while_writing]
    {job.__name__: job for job in jobs}[sys.argv[1]](*sys.argv[2:])
