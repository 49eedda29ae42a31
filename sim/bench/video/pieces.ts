/** Frames as datagrams, with less overhead than RTP or MPEG-TS would add. */

/** The frame's number (2 octets), the piece's number, and the number of pieces. */
const HEADER_BYTES = 4;

export function piecesOf(frame: number, bytes: Buffer, datagramBytes: number): Buffer[] {
  const size = datagramBytes - HEADER_BYTES;
  const count = Math.ceil(bytes.length / size);
  return Array.from({ length: count }, (_, index) =>
    Buffer.concat([
      Buffer.from([frame >> 8, frame, index, count]),
      bytes.subarray(index * size, (index + 1) * size),
    ]),
  );
}

/** Takes pieces in their order, and reports each frame of which none is missing. */
export function joiner(onFrame: (frame: number, bytes: Buffer) => void): (piece: Buffer) => void {
  let current = -1;
  let parts: Buffer[] = [];
  return (piece) => {
    if (piece.length <= HEADER_BYTES) return;
    const frame = piece.readUInt16BE(0);
    if (frame !== current) [current, parts] = [frame, []];
    if (piece[2] !== parts.length) return;
    if (parts.push(piece.subarray(HEADER_BYTES)) === piece[3]) onFrame(frame, Buffer.concat(parts));
  };
}
