"""Runs the command, which does all reading and writing. So Python needs no client for any store."""

import json
import os
import shlex
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any


class CommandError(RuntimeError):
    """The `arrayrecord` command failed, or what it found is not as it must be."""


def as_patterns(patterns: str | Sequence[str]) -> list[str]:
    """Local paths become absolute, since a worker has a folder of its own."""
    given = [patterns] if isinstance(patterns, str) else list(patterns)
    if not given:
        raise ValueError("At least one file or pattern is needed.")
    return [each if "://" in each else os.path.abspath(each) for each in given]


@contextmanager
def running(arguments: Sequence[str], stdin: int = subprocess.DEVNULL) -> Iterator[IO[bytes]]:
    """Gives the command's output. Leaving the block waits for it, or after an error kills it."""
    command = shlex.split(os.environ.get("ARRAYRECORD_COMMAND", "arrayrecord"))
    with tempfile.TemporaryFile() as messages:
        try:
            process = subprocess.Popen([*command, *arguments], stdin=stdin, stdout=subprocess.PIPE, stderr=messages)
        except FileNotFoundError:
            raise CommandError(f"There is no command {command[0]}. Install it, or set ARRAYRECORD_COMMAND.") from None
        with process:
            assert process.stdout is not None
            try:
                yield process.stdout
            except BaseException:
                process.kill()
                raise
        if process.returncode != 0:
            messages.seek(0)
            said = messages.read().decode(errors="replace").strip()
            raise CommandError(f"`arrayrecord {arguments[0]}` ended with status {process.returncode}. {said}")


def run(arguments: Sequence[str]) -> bytes:
    with running(arguments) as output:
        return output.read()


def run_json(arguments: Sequence[str]) -> Any:
    return json.loads(run([*arguments, "--json"]))


def verify_file(path: str, deep: bool = False) -> dict[str, Any]:
    """Gives the file's report. With one, a status of 1 is a finding and no failure."""
    text = b""
    try:
        with running(["verify", path, "--json", *(["--deep"] if deep else [])]) as output:
            text = output.read()
    except CommandError:
        if not text.endswith(b"\n}\n"):
            raise
    report: dict[str, Any] = json.loads(text)["files"][0]
    return report


def list_files(patterns: Sequence[str]) -> list[dict[str, Any]]:
    files: list[dict[str, Any]] = run_json(["ls", *patterns])["files"]
    return files


def read_text(path: str) -> str:
    return run(["cat", path, "--from", "lines", "--as", "text"]).decode()


def write_text(path: str, text: str) -> None:
    """It replaces any earlier file, and appears whole or not at all."""
    with tempfile.TemporaryDirectory() as folder:
        source = os.path.join(folder, "text")
        with open(source, "w", encoding="utf-8") as file:
            file.write(text)
        run(["convert", source, "--from", "lines", "--to", "lines", "-o", path, "--force"])
