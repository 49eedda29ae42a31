import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Browser } from 'playwright-core';
import { McvError } from '../src/runtime/errors.js';
import { findProgram } from '../src/runtime/find-program.js';
import { shellWord } from '../src/runtime/text.js';

/** WebRTC sends on every interface that it finds, so a browser that uses it runs in a lab. */
export interface Phone {
  /** The command line that runs `argv` in the phone's network namespace. */
  command(argv: string[]): string[];
  /** The one address that it may open. */
  gateway: string;
  /** A WAV file for its microphone. Without one it beeps. */
  voice?: string;
}

/**
 * The system's Chromium, headless, with no name to resolve and so no way off this machine. As a
 * `phone` it has a made-up camera and microphone.
 */
export async function launchChromium(phone?: Phone): Promise<Browser> {
  const executablePath = findProgram('chromium');
  if (!executablePath) throw new McvError('failed', 'there is no browser: apt install chromium');
  const { chromium } = await import('playwright-core');
  const args = [
    '--disable-gpu',
    '--disable-quic',
    '--no-proxy-server',
    '--disable-features=MediaRouter',
    `--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE ${phone?.gateway ?? '127.0.0.1'}`,
  ];
  if (!phone) return chromium.launch({ executablePath, args });

  args.push('--use-fake-device-for-media-stream=device-count=2');
  if (phone.voice) args.push(`--use-file-for-fake-audio-capture=${phone.voice}`);
  // Playwright starts one program with its own arguments, so a script enters the namespace.
  const folder = mkdtempSync(join(tmpdir(), 'mcv-phone-'));
  const script = join(folder, 'chromium');
  const command = phone.command([executablePath]).map(shellWord).join(' ');
  writeFileSync(script, `#!/bin/sh\nexec ${command} "$@"\n`, { mode: 0o700 });
  return chromium
    .launch({ executablePath: script, args })
    .finally(() => rmSync(folder, { recursive: true }));
}
