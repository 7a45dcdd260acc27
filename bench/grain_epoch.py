"""Usage: grain_epoch.py SETTING FILE... Times Grain's shuffled batches, and prints records a second.

SETTING is "threads,processes". The first batches are not timed, so starting workers is left out.
"""

import sys
import time
from itertools import islice

import grain
from absl import flags

BATCH = 256
WARM_BATCHES = 8


def main() -> None:
    flags.FLAGS.mark_as_parsed()
    threads, processes = map(int, sys.argv[1].split(","))
    source = grain.sources.ArrayRecordDataSource(sys.argv[2:])
    options = grain.ReadOptions(num_threads=threads, prefetch_buffer_size=2 * threads)
    batches = grain.MapDataset.source(source).shuffle(seed=1).batch(BATCH, batch_fn=list).to_iter_dataset(options)
    if processes > 0:
        batches = batches.mp_prefetch(grain.MultiprocessingOptions(num_workers=processes))
    iterator = iter(batches)
    warm = sum(len(batch) for batch in islice(iterator, min(WARM_BATCHES, len(source) // BATCH // 2)))
    start = time.perf_counter()
    count = sum(len(batch) for batch in iterator)
    assert warm + count == len(source)
    print(count / (time.perf_counter() - start))


if __name__ == "__main__":
    main()
