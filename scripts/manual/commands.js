// Every command of a program, from the definitions that its --help also prints.
import { Command } from 'commander';
import { code, table } from './markdown.js';

const ENTRY_POINTS = { mcv: 'src/cli/main.js', 'mcv-sim': 'sim/main.js' };

/** An entry point builds its program and runs it at once, so it is caught where it would run. */
async function programOf(name) {
  const { parseAsync } = Command.prototype;
  const caught = [];
  Command.prototype.parseAsync = function () {
    caught.push(this);
  };
  try {
    await import(`../../dist/${ENTRY_POINTS[name]}`);
  } finally {
    Command.prototype.parseAsync = parseAsync;
  }
  return caught[0];
}

const leavesOf = (command) =>
  command.commands.length > 0 ? command.commands.flatMap(leavesOf) : [command];
const nameOf = (command) =>
  command.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();

function sentence(text) {
  const marked = text
    .replace(/"(mcv.*?)"|(?<![\w"-])(--[a-z-]+|\w+:\/\/[\w:.]+|\/dev\/\w+)/g, (_, quoted, bare) =>
      code(quoted ?? bare),
    )
    .replace(/(?<=[ (])-(?= )/g, code('-'));
  return `${marked[0].toUpperCase()}${marked.slice(1)}.`;
}

const upperCaseValues = (usage) =>
  usage
    .replace(/<(.*?)>/g, (_, name) => name.toUpperCase())
    .replace(/\[.*?\]/g, (optional) => optional.toUpperCase());

function examplesOf(command) {
  let help = '';
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  return help.split(/\nExamples?:\n/)[1].replace(/^ +|\n$/gm, '');
}

function section(command) {
  const help = command.createHelp();
  const values = command.registeredArguments.map((argument) =>
    argument.required ? `<${argument.name()}>` : `[${argument.name()}]`,
  );
  const options = command.options
    .filter(({ hidden }) => !hidden)
    .map((option) => [
      code(upperCaseValues(option.flags)),
      `${sentence(help.optionDescription(option))}${option.mandatory ? ' Required.' : ''}`,
    ]);
  const usage = code(upperCaseValues([nameOf(command), ...values].join(' ')));
  return [
    `### ${nameOf(command)}`,
    `${usage}: ${sentence(command.description())}`,
    ...(options.length > 0 ? [table(['Option', 'Meaning'], options)] : []),
    `\`\`\`sh\n${examplesOf(command)}\n\`\`\``,
  ].join('\n\n');
}

export async function commands(program) {
  const all = leavesOf(await programOf(program));
  const links = all
    .map(nameOf)
    .map((name) => `[${name.slice(program.length + 1)}](#${name.replaceAll(' ', '-')})`);
  return [links.join(' · '), ...all.map(section)].join('\n\n');
}
