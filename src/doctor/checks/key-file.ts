import { statSync } from 'node:fs';
import { causeOf } from '../../runtime/errors.js';
import { shellWord } from '../../runtime/text.js';
import { type Verdict, ok, problem, unchecked, warning } from '../finding.js';
import { type Subject, withoutConfig } from '../subject.js';

export function checkKeyFile(subject: Subject): Verdict {
  const { configFile: file, config, daemon } = subject;
  if (!file || !(config ?? daemon)) return withoutConfig(subject);
  if (!(config ? config.keys : daemon?.status.security)) return ok(`${file} holds no keys`);
  let mode: number;
  try {
    mode = statSync(file).mode & 0o777;
  } catch (error) {
    return unchecked(`cannot see ${file}: ${causeOf(error)}`, 'sudo mcv doctor');
  }
  const has = `${file} holds keys and has mode ${mode.toString(8).padStart(4, '0')}`;
  if (mode & 0o006) return problem(`${has}, open to every user`, `chmod 600 ${shellWord(file)}`);
  if (mode & 0o060) {
    const fix = `chmod 600 ${shellWord(file)}  # unless the daemon reads it through that group`;
    return warning(`${has}, open to its group`, fix);
  }
  return ok(has);
}
