/**
 * What a static file server answers to a request for `body`.
 *
 * @param {Buffer} body
 * @param {string | undefined} range The request's `Range` header.
 * @param {Record<string, string>} headers Further headers for the answer.
 * @returns {{ status: number, headers: Record<string, string>, body: Buffer }}
 */
export function answerRange(body, range, headers) {
  const [, first, last] = /^bytes=(\d*)-(\d+)$/.exec(range ?? '') ?? [];
  if (last === undefined) return { status: 200, headers, body };
  const begin = first === '' ? Math.max(0, body.length - Number(last)) : Number(first);
  const end = first === '' ? body.length : Math.min(body.length, Number(last) + 1);
  if (begin >= end) return { status: 416, headers: {}, body: Buffer.alloc(0) };
  return {
    status: 206,
    headers: { ...headers, 'content-range': `bytes ${begin}-${end - 1}/${body.length}` },
    body: body.subarray(begin, end),
  };
}
