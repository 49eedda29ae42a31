import { isUtf8 } from 'node:buffer';
import { McvError } from '../runtime/errors.js';

function utf32(bytes: Buffer, littleEndian: boolean): string {
  const characters: string[] = [];
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const codePoint = littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    characters.push(String.fromCodePoint(Math.min(codePoint, 0x10ffff)));
  }
  return characters.join('');
}

function decode(bytes: Buffer, file: string): string {
  // YAML 1.2 section 5.2: a byte-order mark, or the zeros of the first character, tell the encoding.
  const head = bytes.subarray(0, 4).toString('hex');
  if (/^(0000feff|000000..)/.test(head)) return utf32(bytes, false);
  if (/^(fffe0000|..000000)/.test(head)) return utf32(bytes, true);
  if (/^(feff|00)/.test(head)) return new TextDecoder('utf-16be').decode(bytes);
  if (/^(fffe|..00)/.test(head)) return new TextDecoder('utf-16le').decode(bytes);
  if (isUtf8(bytes)) return bytes.toString('utf8');
  const lines = bytes.toString('latin1').split('\n');
  const line = 1 + lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1')));
  throw new McvError(
    'invalid',
    `${file}:${line}: not UTF-8 or UTF-16, and a code page cannot be guessed; save the file as UTF-8`,
  );
}

/** The fence of a block that was copied from Markdown. */
function withoutFence(text: string): string {
  return /^\s*```/.test(text) ? text.replace(/^ *```\w* *$/gm, '') : text;
}

const STRING_OR_COMMENT =
  /"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|(?<![^\s,{[])(\/\/.*|\/\*[^]*?(?:\*\/|$))/g;

/** Editors allow comments in JSON settings. Each line keeps its number. */
function withoutJsonComments(text: string): string {
  if (!/^\s*(\{|\/[/*])/.test(text)) return text;
  return text.replace(STRING_OR_COMMENT, (match, comment) =>
    comment ? match.replace(/.+/g, '') : match,
  );
}

/** The text of a file, however an editor saved it. */
export function decodeText(bytes: Buffer, file: string): string {
  const text = decode(bytes, file)
    .replace(/^\ufeff+/, '')
    .replace(/\r+\n?/g, (ending) => (ending.endsWith('\n') ? '\n' : '\n'.repeat(ending.length)))
    .replace(/[\u00a0\u202f]/g, ' ');
  return withoutJsonComments(withoutFence(text));
}
