/** Parsers of the tables under /proc. Each gives undefined for what the text does not hold. */

const wordsOf = (line: string): string[] => line.trim().split(/\s+/);

const wholeNumberIn = (word = ''): number | undefined =>
  /^\d+$/.test(word) ? Number(word) : undefined;

/** /proc/net/netstat: a line of names, then a line of their values. */
export function netstatCounter(text: string, name: string): number | undefined {
  const rows = text.split('\n').map(wordsOf);
  const row = rows.findIndex((words) => words.includes(name));
  return wholeNumberIn(rows[row + 1]?.[rows[row]?.indexOf(name) ?? -1]);
}

/** /proc/net/dev_snmp6/NAME and /proc/PID/status: a name on each line, then its values. */
export function numbersAfter(text: string, name: string): number[] | undefined {
  const rows = text.split('\n').map(wordsOf);
  return rows.find(([first]) => first === name)?.flatMap((word) => wholeNumberIn(word) ?? []);
}

/** /proc/net/igmp: 3, unless an older querier has been heard lately or a version is forced. */
export function igmpVersion(text: string, interfaceName: string): number | undefined {
  const rows = text.split('\n').map((line) => /^\d+\s+([^\s:]+)\s*:\s*\d+\s+V(\d)/.exec(line));
  return wholeNumberIn(rows.find((row) => row?.[1] === interfaceName)?.[2]);
}
