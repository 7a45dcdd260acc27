/**
 * The seeded generator (SplitMix32) of the tests, the fuzzers and the benchmarks.
 *
 * @param {number} seed
 * @returns {(bound?: number) => number} Returns an integer below `bound`, or without one a number in [0, 1).
 */
export function random(seed) {
  let state = seed;
  return (bound) => {
    state = (state + 0x9e3779b9) | 0;
    const once = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
    const fraction = ((twice ^ (twice >>> 16)) >>> 0) / 2 ** 32;
    return bound === undefined ? fraction : Math.floor(fraction * bound);
  };
}
