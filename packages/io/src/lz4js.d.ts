declare module 'lz4js' {
  const lz4: {
    /** Unpacks one frame into `output`, and returns its length. */
    decompressFrame(frame: Uint8Array, output: Uint8Array): number;
  };
  export default lz4;
}
