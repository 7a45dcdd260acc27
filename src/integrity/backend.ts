/** Where CRC32Cs are computed. `auto` takes a hardware GPU only for much work, and only if it measures faster. */
export type Backend = 'auto' | 'cpu' | 'gpu';
export const BACKENDS: readonly Backend[] = ['auto', 'cpu', 'gpu'];

/** `gpu+cpu` means that the GPU failed part-way, and the CPU took over. */
export type BackendUsed = 'cpu' | 'gpu' | 'gpu+cpu';
