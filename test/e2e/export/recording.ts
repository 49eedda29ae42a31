import { Mp4Output } from '../../../src/io/outputs/mp4.js';
import { readAudio } from '../../../src/io/sources/audio-alone.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';
import { framesOf } from '../../io/sources/support.js';

/** A clip as a gateway records it: a header, and then a `moof` and an `mdat` at a time. */
export async function record(clip, { withAudio = false } = {}) {
  const written = [];
  const file = { write: async (bytes) => void written.push(bytes), close: async () => {} };
  const output = new Mp4Output(file, new VirtualClock());
  const sounds = [];
  if (withAudio) {
    output.expectAudio();
    for await (const packet of readAudio(['-i', clip], new AbortController().signal))
      sounds.push(packet);
  }
  for (const frame of await framesOf(clip)) {
    await output.write(frame);
    while (sounds[0]?.timestamp <= frame.timestamp) output.writeAudio(sounds.shift());
  }
  await output.close();
  return Buffer.concat(written);
}

/** Leaves out the fragments whose video begins from `from` seconds on and before `to`. */
export function withoutFragments(recording, from, to) {
  const boxes = [];
  let seconds = 0;
  for (let at = 0; at < recording.length; at += recording.readUInt32BE(at)) {
    const box = recording.subarray(at, at + recording.readUInt32BE(at));
    if (box.toString('latin1', 4, 8) === 'moof')
      seconds = box.readUInt32BE(box.indexOf('tfdt') + 12) / 90_000;
    if (seconds < from || seconds >= to) boxes.push(box);
  }
  return Buffer.concat(boxes);
}
