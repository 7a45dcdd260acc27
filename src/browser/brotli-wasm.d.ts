// Two files of brotli-wasm that its export map hides. `scripts/build-browser.mjs` resolves these names.
declare module 'brotli-wasm/binary' {
  const binary: Uint8Array<ArrayBuffer>;
  export default binary;
}

declare module 'brotli-wasm/glue' {
  export enum BrotliStreamResultCode {
    ResultSuccess,
  }
  export class DecompressStream {
    decompress(input: Uint8Array, max: number): { code: BrotliStreamResultCode; buf: Uint8Array; free(): void };
    free(): void;
  }
  export default function initialize(binary: BufferSource): Promise<unknown>;
}
