import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import apache_beam as beam

from .command import Command, CommandError, as_patterns, command_for_reading
from .locations import beside, name_of
from .shards import read_manifest, together


@dataclass(frozen=True)
class Check:
    index: int
    location: str = field(repr=False)
    # Its entry in a manifest, if it has one.
    expected: dict[str, Any]


def _verify(check: Check, command: Command, deep: bool) -> tuple[int, dict[str, Any]]:
    expected = check.expected
    report = command.verify_file(check.location, deep)
    differs = [key for key in ("records", "bytes", "crc32c") if key in expected and report[key] != expected[key]]
    if report["ok"] and differs:
        report |= {"ok": False, "error": {"code": "CHANGED", "message": f"the manifest has other {', '.join(differs)}"}}
    return check.index, report


def _conclude(command: Command, report_path: str | None, reports: Iterable[tuple[int, dict[str, Any]]]) -> int:
    # Addresses that differ only in their queries are different files with one path.
    files = [report for _, report in sorted(dict(reports).items(), key=lambda pair: (pair[1]["path"], pair[0]))]
    bad = [report for report in files if not report["ok"]]
    if report_path:
        command.write_text(report_path, json.dumps({"ok": not bad, "files": files}, indent=2))
    if bad:
        why = [f"{each['path']}: {each.get('error', {}).get('message') or each['damage'][0]['reason']}" for each in bad]
        raise CommandError("\n".join([f"{len(bad)} of {len(files)} files failed their check.", *why[:20]]))
    return len(files)


class VerifyCorpus(beam.PTransform):
    """Checks every byte of a corpus, a task for each file. Gives their number, or fails once all are checked.

    Args:
        inputs: Files or patterns. A `.manifest.json` stands for its shards, which must also match it.
        report: Where to write what `arrayrecord verify --json` would print.
        deep: Also decode every record.
        flags: The command's flags for remote files, such as `["-H", "Authorization: Bearer ..."]`.
    """

    def __init__(
        self, inputs: str | Sequence[str], report: str | None = None, deep: bool = False, flags: Sequence[str] = ()
    ) -> None:
        super().__init__()
        self._command = command_for_reading(flags)
        # A glob may match both a shard and its manifest. The manifest's entry then counts.
        expected: dict[str, dict[str, Any]] = {}
        for location in self._command.run_json(["job-locate"], json.dumps(as_patterns(inputs))):
            if name_of(location).endswith(".manifest.json"):
                shards = read_manifest(self._command, location)["shards"]
                expected |= {beside(location, shard["name"]): shard for shard in shards}
            else:
                expected.setdefault(location, {})
        self._checks = [Check(index, *entry) for index, entry in enumerate(expected.items())]
        self._report = report and as_patterns(report)[0]
        self._deep = deep

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        reports = begin | beam.Create(self._checks) | "Verify" >> beam.Map(_verify, self._command, self._deep)
        return together(reports, partial(_conclude, self._command, self._report))
