import { open } from 'node:fs/promises';

const BOX_HEAD_BYTES = 8;

/** Cuts off whatever follows the last whole fragment of an MP4 file. Returns the length left. */
export async function cutToWholeFragments(path: string): Promise<number> {
  const file = await open(path, 'r+');
  try {
    const { size } = await file.stat();
    const head = Buffer.alloc(BOX_HEAD_BYTES);
    let whole = 0;
    for (let at = 0; at + BOX_HEAD_BYTES <= size;) {
      await file.read(head, 0, BOX_HEAD_BYTES, at);
      const length = head.readUInt32BE();
      at += length;
      if (length < BOX_HEAD_BYTES || at > size) break;
      if (head.toString('latin1', 4) === 'mdat') whole = at;
    }
    await file.truncate(whole);
    return whole;
  } finally {
    await file.close();
  }
}
