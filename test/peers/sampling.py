"""A second implementation of spec/sampling.md, written from that page alone."""

MASK = 2**32 - 1
G = 0x9E3779B9


def mix(x):
    x = (x ^ x >> 16) * 0x85EBCA6B & MASK
    x = (x ^ x >> 13) * 0xC2B2AE35 & MASK
    return x ^ x >> 16


def hash32(r, key):
    s = (r + 1) * G & MASK
    for v in key:
        s = mix(s ^ v & MASK) + G & MASK
        s = mix(s ^ v >> 32) + G & MASK
    return mix(s)


def fraction(key):
    return (hash32(0, key) + 0.5) / 2**32


def permute(n, key, i):
    bits = max(8, (n - 1).bit_length())
    low_size, high_size = 2 ** (bits // 2), 2 ** (bits - bits // 2)
    k = [hash32(r, [*key, n]) for r in range(12)]
    high, low = divmod(i, low_size)
    while True:
        for r in range(0, 12, 2):
            high = (high + mix(low ^ k[r])) % high_size
            low = (low + mix(high ^ k[r + 1])) % low_size
        if high * low_size + low < n:
            return high * low_size + low


def stratified(seed, labels, count, balanced=False):
    picks = []
    for s, label in enumerate(dict.fromkeys(labels)):
        members = [i for i, each in enumerate(labels) if each == label]
        m = len(members)
        weight = 1 if balanced else m
        picks += [((k + fraction([seed, 6, s])) / weight, s, members[permute(m, [seed, 5, s], k)]) for k in range(m)]
    return [position for _, _, position in sorted(picks)[:count]]


def parts(fractions, length, part_of):
    ends = [sum(fractions[: j + 1]) / sum(fractions) for j in range(len(fractions))]
    return [[i for i in range(length) if part_of(i, ends) == j] for j in range(len(ends))]


def stratified_split(seed, labels, fractions):
    def part_of(i, ends):
        s, m = list(dict.fromkeys(labels)).index(labels[i]), labels.count(labels[i])
        slot = permute(m, [seed, 8, s], labels[:i].count(labels[i]))
        return min(j for j, end in enumerate(ends) if slot < int(end * m + fraction([seed, 9, s])))

    return parts(fractions, len(labels), part_of)


def grouped_split(seed, labels, fractions):
    groups = list(dict.fromkeys(labels))
    order = [groups[permute(len(groups), [seed, 10], i)] for i in range(len(groups))]

    def part_of(i, ends):
        before = sum(labels.count(group) for group in order[: order.index(labels[i])])
        return min(j for j, end in enumerate(ends) if before + labels.count(labels[i]) / 2 < end * len(labels))

    return parts(fractions, len(labels), part_of)


def loader(seed, lengths, weights, epochs):
    picks = [
        ((c + fraction([seed, 4, s, c])) / weights[s], s, permute(n, [seed, 3, s, c // n], c % n))
        for s, n in enumerate(lengths)
        for c in range(n * epochs)
    ]
    return [[s, position] for _, s, position in sorted(picks)]


def stream(seed, length, buffer_size):
    buffer, out = list(range(buffer_size)), []
    for g, item in enumerate(range(buffer_size, length)):
        slot = permute(buffer_size, [seed, 7, g], 0)
        out.append(buffer[slot])
        buffer[slot] = item
    return out + [buffer[permute(buffer_size, [seed, 7, len(out)], i)] for i in range(buffer_size)]


def expected(kind, seed, **case):
    if kind in ("shuffle", "split"):
        return [permute(case["length"], [seed, int(kind == "split")], i) for i in range(case["count"])]
    if kind == "replacement":
        return [permute(case["length"], [seed, 2, i], 0) for i in range(case["count"])]
    if kind == "stream":
        return stream(seed, case["length"], case["bufferSize"])
    splits = {"stratifiedSplit": stratified_split, "groupedSplit": grouped_split}
    return {"stratified": stratified, "loader": loader, **splits}[kind](seed, **case)


def sampling(cases):
    return [expected(**case) for case in cases]
