import type { Command } from 'commander';
import { createReadStream, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Readable, addAbortSignal } from 'node:stream';
import type { TraceEntry } from '../../capture/trace/entries.js';
import { McvError, causeOf, errorCode } from '../../runtime/errors.js';
import { printable } from '../../runtime/text.js';
import type { Keyring } from '../../security/keyring.js';
import { addCommand } from '../command.js';
import { interruption } from '../program.js';

function stateIn(folder: string): unknown {
  const file = join(folder, 'state.json');
  try {
    return JSON.parse(readFileSync(file, 'utf8'));
  } catch (error) {
    // The parser's own words could quote a secret.
    const cause = error instanceof SyntaxError ? 'it is damaged' : causeOf(error);
    throw new McvError('invalid', `cannot read ${file}: ${cause}`);
  }
}

async function keyringIn(
  file: string,
  stateFolder: string | undefined,
): Promise<Keyring | undefined> {
  const { loadUnlocked } = await import('../../daemon/settings.js');
  const { keyring, config } = loadUnlocked(file);
  if (!keyring) process.stderr.write(`${file} holds no keys, so protected traffic stays sealed.\n`);
  if (!keyring || stateFolder === undefined) return keyring;
  const { keysForCapture } = await import('../../peer/membership/capture-keys.js');
  const { readKeyring } = await import('../../security/keyring.js');
  return readKeyring(keysForCapture(config.keys!, stateIn(stateFolder)));
}

function openInput(file: string): Readable {
  if (file !== '-') return createReadStream(file);
  if (!process.stdin.isTTY) return process.stdin;
  throw new McvError('invalid', 'standard input is a terminal; pipe a capture in, or name a file');
}

function naming(file: string, error: unknown): unknown {
  const name = file === '-' ? 'standard input' : file;
  if (error instanceof McvError) return new McvError(error.kind, `${name}: ${error.message}`);
  if (!errorCode(error)) return error;
  return new McvError('invalid', `cannot read ${name}: ${causeOf(error)}`);
}

/** With no listener for errors, which would keep a closed pipe from ending the program quietly. */
const drained = (): Promise<void> =>
  new Promise((resolve) => process.stdout.once('drain', resolve));

const needsKeys = (entry: TraceEntry): boolean => entry.kind === 'totals' && entry.sealed > 0;

export function addDecodeCommand(program: Command): void {
  addCommand<{ config?: string; stateDir?: string; packets?: boolean }>(program, {
    usage: 'decode <file>',
    summary: 'show a pcap or pcapng capture as a trace of messages (- is standard input)',
    examples: [
      'mcv decode call.pcapng --config alice.yaml',
      'tcpdump -i wlan0 -U -w - | mcv decode -',
    ],
    options: {
      '--config <file>': "a member's file, whose keys open its groups' protected traffic",
      '--state-dir <dir>': "that member's state folder, for guests, and for what follows a removal",
      '--packets': 'list each RTP packet and report, besides the summary of each stream',
    },
    async run({ options: { config, stateDir, packets, json } }, file) {
      if (stateDir !== undefined && config === undefined)
        throw new McvError(
          'invalid',
          '--state-dir needs the file of the same gateway, with --config',
        );
      const { decodeCapture } = await import('../../capture/decode.js');
      const { entryText } = await import('../../capture/trace/text.js');
      const keyring = config === undefined ? undefined : await keyringIn(config, stateDir);
      const lineOf = (entry: TraceEntry): string =>
        `${printable(json ? JSON.stringify(entry) : entryText(entry))}\n`;
      // Ctrl-C ends a live trace with its summaries.
      const signal = interruption();
      const input = addAbortSignal(signal, openInput(file));
      try {
        for await (const entries of decodeCapture(input, { keyring, packets, signal })) {
          if (!process.stdout.write(entries.map(lineOf).join(''))) await drained();
          if (config === undefined && entries.some(needsKeys))
            process.stderr.write("To open what is sealed, give a member's file with --config.\n");
        }
      } catch (error) {
        throw naming(file, error);
      } finally {
        input.destroy();
      }
    },
  });
}
