"""A second reader of the extras, written from spec/ alone. It shares no code with the library."""

import struct
from pathlib import Path

import google_crc32c

BLOCK = 65536


def varint(data, at):
    value = shift = 0
    while True:
        value |= (data[at] & 127) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 128:
            return value, at


def message(data):
    fields, at = {}, 0
    while at < len(data):
        tag, at = varint(data, at)
        value, at = varint(data, at)
        if tag & 7 == 2:
            value, at = data[at : at + value], at + value
        fields.setdefault(tag >> 3, []).append(value)
    return fields


def content(file, at, size):
    out = bytearray()
    while len(out) < size:
        at += 24 if at % BLOCK == 0 else 0
        step = min(size - len(out), BLOCK - at % BLOCK)
        out += file[at : at + step]
        at += step
    return bytes(out)


def chunk(file, begin):
    (size,) = struct.unpack_from("<Q", content(file, begin, 40), 8)
    return content(file, begin, 40 + size)[40:]


def payload(file, begin, kind):
    data = chunk(file, begin)
    assert data[:16] == b"ARextra\n" + struct.pack("<II", kind, 1)
    return data[16:]


def pairs(description):
    return {pair[1][0].decode(): pair[2][0].decode() for pair in map(message, description.get(1, []))}


def seek_offsets(table, width, entries):
    offsets, size = [], 12 + width * entries
    for number, at in enumerate(range(0, len(table), size)):
        page = table[at : at + size]
        assert google_crc32c.value(page[:-4]) ^ number == int.from_bytes(page[-4:], "little")
        base = int.from_bytes(page[:8], "little")
        assert offsets[-1:] in ([], [base])
        ends = [int.from_bytes(page[i : i + width], "little") for i in range(8, len(page) - 4, width)]
        offsets[-1:] = [base] + [base + end for end in ends]
    return offsets


def read_extras(path):
    file = Path(path).read_bytes()
    data = chunk(file, len(file) - BLOCK)
    size, _ = varint(data, 2)
    summary = message(message(data[-size:])[1000][0])
    assert (summary[1], summary[8]) == ([1], [len(file)])
    extras = {extra[1][0]: extra for extra in map(message, summary[5])}
    payloads = {kind: payload(file, extra[3][0], kind) for kind, extra in extras.items()}
    assert all(len(payloads[kind]) == extra[4][0] for kind, extra in extras.items())

    covered = file[: extras[1][3][0]]
    crcs = [google_crc32c.value(covered[at : at + BLOCK]) for at in range(0, len(covered), BLOCK)]
    assert payloads[1] == struct.pack(f"<{len(crcs)}I", *crcs)
    preamble = message(payload(file, 64, 4))
    assert (pairs(preamble), preamble[2]) == (pairs(message(payloads[3])), summary[4])
    return {
        "records": summary[2][0],
        "groupSize": summary[3][0],
        "recordBytes": summary[7][0],
        "metadata": pairs(preamble),
        "offsets": seek_offsets(payloads[2], extras[2][5][0], extras[2][6][0]),
    }
