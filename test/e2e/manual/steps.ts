// Reads a page of the manual as a list of steps. docs/contributing/manual.md gives the notation.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const PART = /^<!-- test: (.*?) -->$|^```(\w*)\n([^]*?)^```$/gm;
const PROMPT = /^(\w+)\$ (.*)/;
/** The machine of a block that has no prompts. */
const ANY_MACHINE = 'laptop';

function commandsOf(language, text) {
  const lines = text.trimEnd().split('\n');
  if (language === 'sh')
    return lines.filter(Boolean).map((command) => ({ machine: ANY_MACHINE, command }));
  const commands = [];
  for (const line of lines) {
    const [, machine, command] = PROMPT.exec(line) ?? [];
    if (command) commands.push({ machine, command, shown: [] });
    else commands.at(-1).shown.push(line);
  }
  return commands;
}

/** Each step is a `command`, or an `action` with its `words` and any YAML `block` after it. */
export function stepsOf(page) {
  const steps = [];
  let marker;
  for (const [, said, language, block] of readFileSync(page, 'utf8').matchAll(PART)) {
    const before = marker;
    marker = undefined;
    if (said) {
      const [action, ...words] = said.split(/,? /);
      marker = { action, words };
      if (action === 'after') steps.push(...stepsOf(join(dirname(page), words[0])));
      else if (action !== 'skip') steps.push(marker);
    } else if (before?.action === 'skip') continue;
    else if (language === 'sh' || language === 'console')
      steps.push(...commandsOf(language, block));
    else if (language === 'yaml' && before) before.block = block;
    else if (language !== 'mermaid') throw new Error(`${page}: nothing tests this:\n${block}`);
  }
  return steps;
}

/** `…` stands for any text in a line or, alone on a line, for any number of lines. */
export function patternOf(shown) {
  const escaped = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const lines = shown.map((line) =>
    line.trim() === '…'
      ? '(?:.*\\n)*'
      : `${escaped(line).replaceAll('…', '.*').replace(/ +/g, ' +')} *\\n`,
  );
  return new RegExp(`^${lines.join('')}$`);
}
