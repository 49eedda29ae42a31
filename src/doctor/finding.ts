export type Check =
  | 'daemon'
  | 'config'
  | 'interface'
  | 'multicast'
  | 'mtu'
  | 'receive-buffer'
  | 'rp-filter'
  | 'snooping'
  | 'firewall'
  | 'ffmpeg'
  | 'camera'
  | 'microphone'
  | 'speaker'
  | 'gps'
  | 'key-file'
  | 'members'
  | 'one-way'
  | 'mismatches'
  | 'relays';

/** What one check saw. Only a `problem` fails the report. */
export interface Verdict {
  result: 'ok' | 'warning' | 'problem' | 'unchecked';
  message: string;
  /** A command, or an instruction. For `unchecked`, how to have it checked. Null for `ok`. */
  fix: string | null;
}

export interface Finding extends Verdict {
  check: Check;
}

export interface Report {
  ok: boolean;
  interface: string | null;
  configFile: string | null;
  findings: Finding[];
}

const withFix =
  (result: Verdict['result']) =>
  (message: string, fix: string): Verdict => ({ result, message, fix });

export const ok = (message: string): Verdict => ({ result: 'ok', message, fix: null });
export const warning = withFix('warning');
export const problem = withFix('problem');
export const unchecked = withFix('unchecked');
