const REMAINDERS = /* @__PURE__ */ tabulateRemainders();

function tabulateRemainders(): Int32Array {
  return Int32Array.from({ length: 256 }, (_, byte) => {
    let remainder = byte;
    for (let bit = 0; bit < 8; bit++) {
      remainder = remainder & 1 ? 0xedb88320 ^ (remainder >>> 1) : remainder >>> 1;
    }
    return remainder;
  });
}

/** The CRC-32 of gzip and PNG. */
export function crc32(bytes: Uint8Array): number {
  let remainder = -1;
  for (let index = 0; index < bytes.length; index++) {
    remainder = REMAINDERS[(remainder ^ bytes[index]) & 255] ^ (remainder >>> 8);
  }
  return ~remainder >>> 0;
}
