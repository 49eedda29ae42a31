import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

const SYSTEM_SOCKET = '/run/mcvideo-direct/mcv.sock';

function ownSocket(): string {
  if (process.getuid?.() === 0) return SYSTEM_SOCKET;
  const folder = process.env.XDG_RUNTIME_DIR || join(homedir(), '.local', 'state');
  return join(folder, 'mcvideo-direct', 'mcv.sock');
}

export function socketToServe(named: string | undefined): string {
  return named || process.env.MCV_SOCKET || ownSocket();
}

export function socketToCall(named: string | undefined): string {
  return (
    named || process.env.MCV_SOCKET || (existsSync(SYSTEM_SOCKET) ? SYSTEM_SOCKET : ownSocket())
  );
}
