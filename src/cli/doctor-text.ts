import type { Finding, Report } from '../doctor/finding.js';
import { printable } from '../runtime/text.js';

const RESULT_COLUMNS = 11;
const CHECK_COLUMNS = 16;

function rows({ check, result, message, fix }: Finding): string[] {
  const label = result === 'problem' ? 'PROBLEM' : result;
  const first = `${label.padEnd(RESULT_COLUMNS)}${check.padEnd(CHECK_COLUMNS)}${message}`;
  const lead = result === 'unchecked' ? 'next: ' : 'fix: ';
  return fix ? [first, `${lead.padStart(RESULT_COLUMNS + CHECK_COLUMNS)}${fix}`] : [first];
}

export function doctorText({ findings }: Report): string {
  const count = (wanted: Finding['result']): number =>
    findings.filter(({ result }) => result === wanted).length;
  const summary = `Problems: ${count('problem')}. Warnings: ${count('warning')}. Not checked: ${count('unchecked')}.`;
  return [...findings.flatMap(rows), '', summary].map(printable).join('\n');
}
