import { expect } from 'vitest';
import { MCV } from '../support/commands.js';

/** Runs `mcv doctor --json`, and gives its report with the first finding of each check by name. */
export async function doctor(team, host, args = [], { before = [], ...options } = {}) {
  const argv = [...before, ...MCV, 'doctor', '--json', ...args];
  const { status, stdout, stderr } = await team.exec(host, argv, options).done;
  expect(stdout, stderr).not.toBe('');
  const report = JSON.parse(stdout);
  const problems = report.findings.filter(({ result }) => result === 'problem');
  expect([status, report.ok]).toEqual(problems.length > 0 ? [1, false] : [0, true]);
  for (const { result, fix } of report.findings) expect(fix === null).toBe(result === 'ok');
  const byCheck = report.findings.toReversed().map((finding) => [finding.check, finding]);
  // The limit of the receive buffer is the machine's, in any namespace.
  const failed = problems.map(({ check }) => check).filter((check) => check !== 'receive-buffer');
  return { report, failed, ...Object.fromEntries(byCheck) };
}
