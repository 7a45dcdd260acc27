import json
import posixpath
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import apache_beam as beam

from .command import CommandError, as_patterns, list_files, verify_file, write_text
from .shards import read_manifest, together


def _verify(task: tuple[str, dict[str, Any]], deep: bool) -> dict[str, Any]:
    path, expected = task
    report = verify_file(path, deep)
    differs = [key for key in ("records", "bytes", "crc32c") if key in expected and report[key] != expected[key]]
    if report["ok"] and differs:
        report |= {"ok": False, "error": {"code": "CHANGED", "message": f"the manifest has other {', '.join(differs)}"}}
    return report


def _conclude(report_path: str | None, reports: Iterable[dict[str, Any]]) -> int:
    files = sorted({report["path"]: report for report in reports}.values(), key=lambda report: report["path"])
    bad = [report for report in files if not report["ok"]]
    if report_path:
        write_text(report_path, json.dumps({"ok": not bad, "files": files}, indent=2))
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
    """

    def __init__(self, inputs: str | Sequence[str], report: str | None = None, deep: bool = False) -> None:
        super().__init__()
        self._tasks: list[tuple[str, dict[str, Any]]] = []
        for path in (file["path"] for file in list_files(as_patterns(inputs))):
            if path.endswith(".manifest.json"):
                folder = posixpath.dirname(path)
                self._tasks += [(f"{folder}/{shard['name']}", shard) for shard in read_manifest(path)["shards"]]
            else:
                self._tasks.append((path, {}))
        # A glob may match both a shard and its manifest. The manifest's entry then counts.
        self._tasks = list(dict(sorted(self._tasks, key=lambda task: bool(task[1]))).items())
        self._report = report and as_patterns(report)[0]
        self._deep = deep

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        reports = begin | beam.Create(self._tasks) | "Verify" >> beam.Map(_verify, self._deep)
        return together(reports, partial(_conclude, self._report))
