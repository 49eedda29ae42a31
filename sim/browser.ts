import type { Browser } from 'playwright-core';
import { McvError } from '../src/runtime/errors.js';
import { findProgram } from '../src/runtime/find-program.js';

/** The system's Chromium, headless, with no name to resolve and so no way off this machine. */
export async function launchChromium(): Promise<Browser> {
  const executablePath = findProgram('chromium');
  if (!executablePath) throw new McvError('failed', 'there is no browser: apt install chromium');
  const { chromium } = await import('playwright-core');
  const args = [
    '--disable-gpu',
    '--disable-quic',
    '--no-proxy-server',
    '--disable-features=MediaRouter',
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ];
  return chromium.launch({ executablePath, args });
}
