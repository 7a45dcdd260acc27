"""The two ready-made pipelines. Every option that is not listed here goes to Beam."""

import argparse
import shlex
import sys

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from . import CommandError, ConvertToArrayRecord, VerifyCorpus


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser("python -m arrayrecord_beam", description=__doc__, allow_abbrev=False)
    pipelines = top.add_subparsers(dest="pipeline", required=True)
    convert = pipelines.add_parser("convert", help="convert files into a set of shards", allow_abbrev=False)
    verify = pipelines.add_parser("verify", help="check every byte of a corpus", allow_abbrev=False)
    for each in convert, verify:
        each.add_argument("--input", required=True, action="append", help="a file or a pattern; may be repeated")
        each.add_argument("--header", "-H", action="append", default=[], help='"Name: value" for HTTP; may be repeated')
    convert.add_argument("--output", required=True, help="the prefix of the shards and the manifest")
    convert.add_argument("--num_shards", type=int, help="splits large files; default: one for each input file")
    convert.add_argument("--flags", default="", help='for `arrayrecord convert`, as in --flags="--codec zstd:9"')
    verify.add_argument("--report", help="where to write the findings, as JSON")
    verify.add_argument("--deep", action="store_true", help="also decode every record")
    verify.add_argument("--flags", default="", help='for remote files, as in --flags="--retries 10"')
    return top


def main() -> None:
    own, rest = parser().parse_known_args()
    try:
        flags = [*shlex.split(own.flags), *(f"--header={header}" for header in own.header)]
        transform = (
            ConvertToArrayRecord(own.input, own.output, own.num_shards, flags)
            if own.pipeline == "convert"
            else VerifyCorpus(own.input, own.report, own.deep, flags)
        )
    except (CommandError, ValueError) as error:
        sys.exit(str(error))
    with beam.Pipeline(options=PipelineOptions(rest)) as pipeline:
        pipeline | transform


if __name__ == "__main__":
    main()
