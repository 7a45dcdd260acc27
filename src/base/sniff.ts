// Content sniffing: tells text, images and sound from other bytes.
import { isUtf8 } from './host.js';

/** Images and sounds, by their first bytes as Latin-1. SVG is not among them, since it can hold a script. */
const KINDS: [magic: RegExp, type: string, extension: string][] = [
  [/^\x89PNG\r\n/, 'image/png', 'png'],
  [/^\xff\xd8\xff/, 'image/jpeg', 'jpg'],
  [/^GIF8[79]a/, 'image/gif', 'gif'],
  [/^RIFF.{4}WEBP/s, 'image/webp', 'webp'],
  [/^.{4}ftypavif/s, 'image/avif', 'avif'],
  [/^BM.{4}\0{4}/s, 'image/bmp', 'bmp'],
  [/^RIFF.{4}WAVE/s, 'audio/wav', 'wav'],
  [/^fLaC/, 'audio/flac', 'flac'],
  [/^OggS\0/, 'audio/ogg', 'ogg'],
  [/^ID3.\0/s, 'audio/mpeg', 'mp3'],
];

export function mediaOf(bytes: Uint8Array): { type: string; extension: string } | undefined {
  const start = String.fromCharCode(...bytes.subarray(0, 16));
  const kind = KINDS.find(([magic]) => magic.test(start));
  return kind && { type: kind[1], extension: kind[2] };
}

/** Whether bytes could be text in any ASCII-based encoding. Only white space and escape may be control bytes. */
export function isText(bytes: Uint8Array): boolean {
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes[i];
    if (byte < 0x20 && (byte < 0x09 || byte > 0x0d) && byte !== 0x1b) return false;
  }
  return true;
}

export function isUtf8Text(bytes: Uint8Array): boolean {
  return isText(bytes) && isUtf8(bytes);
}
