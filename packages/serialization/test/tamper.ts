import { gzipSync } from 'node:zlib';

/** Rewrites the length and checksum of a file, with the CRC-32 that zlib puts after a gzip stream. */
export function reseal(bytes) {
  const file = Buffer.from(bytes);
  if (file.length < 24) return file;
  file.writeUInt32LE(file.length, 16);
  file.set(gzipSync(file.subarray(16), { level: 0 }).subarray(-8, -4), 12);
  return file;
}

/** The two sections of a file, found as the documentation describes. */
export function sections(bytes) {
  const file = Buffer.from(bytes);
  const end = 24 + file.readUInt32LE(20);
  return { text: file.toString('utf8', 24, end), arrays: file.subarray(Math.ceil(end / 8) * 8) };
}

/** A sealed file with the given sections. */
export function assemble({ text, arrays = Buffer.alloc(0) }) {
  const document = Buffer.from(text);
  const head = Buffer.alloc(24);
  head.write('\x89COPPICE\x01', 'latin1');
  head.writeUInt32LE(document.length, 20);
  return reseal(Buffer.concat([head, document, Buffer.alloc(-document.length & 7), arrays]));
}

/** The file after `edit` has changed its parsed document. */
export function withDocument(bytes, edit) {
  const { text, arrays } = sections(bytes);
  const document = JSON.parse(text);
  edit(document);
  return assemble({ text: JSON.stringify(document), arrays });
}
