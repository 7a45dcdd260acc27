"""Runs the command, which does all reading and writing. So Python needs no client for any store.

Addresses and headers may hold secrets. They reach the command through its standard input and its environment, which
other users of a machine cannot see. Whatever holds them leaves them out of its `repr`, which runners may log.
"""

import json
import logging
import os
import shlex
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any

_HEADERS_VARIABLE = "ARRAYRECORD_HEADERS"
_REMOTE_FLAGS = (
    "--timeout",
    "--retries",
    "--max-wait",
    "--max-requests",
    "--cache-size",
    "--part-size",
    "--user-project",
)
_USAGE_STATUS = 2
# A pipeline refuses that flag, because it loses no record.
_SKIP_ADVICE = " --skip-invalid goes on without it."
_log = logging.getLogger("arrayrecord_beam")


class CommandError(RuntimeError):
    """The `arrayrecord` command failed, or what it found is not as it must be."""


class UsageError(CommandError, ValueError):
    """The command refused its arguments."""


def is_changed_input(error: CommandError) -> bool:
    return "it has changed since the pipeline was built" in str(error)


def as_patterns(patterns: str | Sequence[str]) -> list[str]:
    """Local paths become absolute, since a worker has a folder of its own."""
    given = [patterns] if isinstance(patterns, str) else list(patterns)
    if not given:
        raise ValueError("At least one file or pattern is needed.")
    return [each if "://" in each else os.path.abspath(each) for each in given]


@contextmanager
def as_file(text: str) -> Iterator[str]:
    """Gives the path of a temporary file that holds the text."""
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "text")
        with open(path, "w", encoding="utf-8") as file:
            file.write(text)
        yield path


@dataclass(frozen=True)
class Command:
    """The command, with the settings for remote files that every call of it gets."""

    remote_flags: tuple[str, ...] = ()
    headers: tuple[str, ...] = field(default=(), repr=False)

    @contextmanager
    def piped(self, arguments: Sequence[str], stdin: int) -> Iterator[IO[bytes]]:
        """Gives the command's output. Leaving the block waits for it, or after an error kills it."""
        program = shlex.split(os.environ.get("ARRAYRECORD_COMMAND", "arrayrecord"))
        words = [*program, arguments[0], *self.remote_flags, *arguments[1:]]
        headers = "\n".join([os.environ.get(_HEADERS_VARIABLE, ""), *self.headers])
        environment = {**os.environ, _HEADERS_VARIABLE: headers}
        with tempfile.TemporaryFile() as messages:
            try:
                process = subprocess.Popen(words, stdin=stdin, stdout=subprocess.PIPE, stderr=messages, env=environment)
            except FileNotFoundError:
                advice = "Install it, or set ARRAYRECORD_COMMAND."
                raise CommandError(f"There is no command {program[0]}. {advice}") from None
            with process:
                assert process.stdout is not None
                try:
                    yield process.stdout
                except BaseException:
                    process.kill()
                    raise
            messages.seek(0)
            said = messages.read().decode(errors="replace").replace(_SKIP_ADVICE, "").strip()
        if process.returncode != 0:
            kind = UsageError if process.returncode == _USAGE_STATUS else CommandError
            raise kind(f"`arrayrecord {arguments[0]}` ended with status {process.returncode}. {said}")
        # Warnings are how the command reports a value that it had to change.
        for line in said.splitlines():
            _log.warning(line)

    @contextmanager
    def running(self, arguments: Sequence[str], subject: str) -> Iterator[IO[bytes]]:
        """`subject` is the last argument. It stays off the command line, so it may be secret and of any size."""
        with tempfile.TemporaryFile() as last:
            last.write(subject.encode(errors="surrogateescape"))
            last.seek(0)
            with self.piped([*arguments, "--argument-on-stdin"], last.fileno()) as output:
                yield output

    def run(self, arguments: Sequence[str], subject: str) -> bytes:
        with self.running(arguments, subject) as output:
            return output.read()

    def run_json(self, arguments: Sequence[str], subject: str) -> Any:
        return json.loads(self.run(arguments, subject))

    def verify_file(self, location: str, deep: bool = False) -> dict[str, Any]:
        """Gives the file's report. With one, a status of 1 is a finding and no failure."""
        text = b""
        try:
            with self.running(["verify", "--json", *(["--deep"] if deep else [])], location) as output:
                text = output.read()
        except CommandError:
            if not text.endswith(b"\n}\n"):
                raise
        report: dict[str, Any] = json.loads(text)["files"][0]
        return report

    def read_text(self, location: str) -> str:
        return self.run(["cat", "--from", "lines", "--as", "text"], location).decode(errors="replace")

    def write_text(self, path: str, text: str) -> None:
        """It replaces any earlier file, and appears whole or not at all."""
        with as_file(text) as source:
            self.run(["convert", "--from", "lines", "--to", "lines", "-o", path, "--force", "--json"], source)


def split_flags(flags: Sequence[str]) -> tuple[Command, tuple[str, ...]]:
    """Gives a command with the flags for remote files and the launcher's headers, and then the other flags."""
    if isinstance(flags, str):
        raise TypeError("flags must be a list of arguments, such as ['--codec', 'zstd:9'].")
    headers = [line for line in os.environ.get(_HEADERS_VARIABLE, "").split("\n") if line.strip()]
    remote: list[str] = []
    others: list[str] = []
    words = iter(flags)
    for word in words:
        name, _, value = word.partition("=") if word.startswith("--") else (word[:2], "", word[2:])
        if name not in ("-H", "--header", *_REMOTE_FLAGS):
            others.append(word)
            continue
        value = value or next(words, "")
        if name in _REMOTE_FLAGS:
            remote += [name, value]
        elif ":" in value and "\n" not in value:
            headers.append(value)
        else:
            raise ValueError(f'{name} takes "Name: value", on one line.')
    return Command(tuple(remote), tuple(headers)), tuple(others)


def command_for_reading(flags: Sequence[str]) -> Command:
    command, others = split_flags(flags)
    if others:
        raise ValueError(f"The only flags for reading and verifying are -H, {', '.join(_REMOTE_FLAGS)}.")
    return command
