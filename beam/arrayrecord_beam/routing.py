"""Decides which shard each record goes to, and which job a collection of records is.

Both depend only on the records, and not on their order or their bundles. A runner that loses a worker may compute any
step again while it keeps what later steps have made, so a counter or a random number could lose or repeat records.
"""

import hashlib
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

# A record, and how many copies of it there are.
Copies = tuple[bytes, int]

_HELD_BYTES = 16 << 20
_ENTRY_BYTES = 128
_HASH_BYTES = 32


def _hash(record: bytes) -> int:
    return int.from_bytes(hashlib.sha256(record).digest(), "little")


def _as_hash(total: int) -> bytes:
    return (total % (1 << 8 * _HASH_BYTES)).to_bytes(_HASH_BYTES, "little")


class CountCopies(beam.DoFn):
    """Keys records by their content. Equal ones that come close together travel as one, so that no key is hot."""

    def start_bundle(self) -> None:
        self._held: Counter[bytes] = Counter()
        self._bytes = 0

    def process(self, record: bytes | str) -> Iterator[tuple[int, Copies]]:
        if not isinstance(record, (bytes, str)):
            raise TypeError(f"A record must be bytes or str; got {type(record).__name__}.")
        data = record.encode() if isinstance(record, str) else record
        if data not in self._held:
            self._bytes += len(data) + _ENTRY_BYTES
        self._held[data] += 1
        if self._bytes >= _HELD_BYTES:
            yield from self._flush()

    def finish_bundle(self) -> Iterator[object]:
        return map(GlobalWindows.windowed_value, self._flush())

    def _flush(self) -> list[tuple[int, Copies]]:
        held, self._held, self._bytes = self._held, Counter(), 0
        # Dask groups by Python's hash, which is the same in all processes only for numbers.
        return [(_hash(record) % (1 << 63), (record, copies)) for record, copies in held.items()]


def deal(group: tuple[int, Iterable[Copies]], count: int) -> Iterator[tuple[int, Copies]]:
    """Gives the copies of a record to the shards in turn, from the shard that its content picks."""
    totals: Counter[bytes] = Counter()
    for record, copies in group[1]:
        totals[record] += copies
    for record, copies in totals.items():
        first = zlib.crc32(record)
        for turn in range(min(copies, count)):
            yield (first + turn) % count, (record, len(range(turn, copies, count)))


class SumHashes(beam.DoFn):
    """Gives the sum of the hashes of each bundle's records."""

    def start_bundle(self) -> None:
        self._total = 0

    def process(self, keyed: tuple[int, Copies]) -> Iterable[bytes]:
        record, copies = keyed[1]
        self._total += _hash(record) * copies
        return ()

    def finish_bundle(self) -> Iterator[object]:
        yield GlobalWindows.windowed_value(_as_hash(self._total))


def hash_of_all(sums: Iterable[bytes]) -> bytes:
    return _as_hash(sum(int.from_bytes(each, "little") for each in sums))
