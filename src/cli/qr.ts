import { renderUnicodeCompact } from 'uqr';

/** Its light squares are drawn, in white on black whatever the terminal's own colours. */
export const qrCode = (text: string): string =>
  renderUnicodeCompact(text, { border: 2, ecc: 'M' })
    .split('\n')
    .map((line) => `\x1b[97;40m${line}\x1b[0m`)
    .join('\n');
