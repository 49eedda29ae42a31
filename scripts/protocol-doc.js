// Writes the state diagrams and the timer table of docs/reference/protocol.md from the built code.
// With --check it only reports whether they are current.
import { readFileSync, writeFileSync } from 'node:fs';
import { format } from 'prettier';
import { TIMER_TABLE } from '../dist/src/protocol/timers.js';

const PAGE = 'docs/reference/protocol.md';

const childrenOf = (node) => Object.values(node.states);
const withInner = (node) => [node, ...childrenOf(node).flatMap(withInner)];

function labelOf({ delay, eventType, guard }) {
  const condition = guard?.type ? `${guard.type} ${guard.params}` : guard;
  return (
    [delay ?? eventType, condition && `[${condition}]`].filter(Boolean).join(' ') || 'otherwise'
  );
}

/** The lines that draw a machine, or one region of a parallel machine. */
function chart(top) {
  // A state is drawn if it is at the top, or has an ID so that other states can reach it.
  const isDrawn = (node) => node.parent === top || (node.config.id && !node.parent.config.id);
  const drawnAs = (node) => (isDrawn(node) ? node : drawnAs(node.parent));
  // A state that only groups drawn states stands for each of them.
  const drawnIn = (node) => {
    const inner = childrenOf(node).filter(isDrawn);
    return inner.length > 0 ? inner : [drawnAs(node)];
  };

  const edges = new Map();
  for (const node of withInner(top)) {
    for (const transition of [...[...node.transitions.values()].flat(), ...(node.always ?? [])]) {
      if (!transition.target) continue;
      const to = drawnIn(transition.target[0])[0].key;
      // An arrow from every state would hide the rest.
      const sources = node === top ? [`any_${top.key}`] : drawnIn(node).map(({ key }) => key);
      for (const from of sources.filter((key) => key !== to)) {
        const edge = `${from} --> ${to}`;
        edges.set(edge, (edges.get(edge) ?? new Set()).add(labelOf(transition)));
      }
    }
  }
  const lines = [...edges].map(([edge, labels]) => `${edge}: ${[...labels].join('<br>')}`);
  const usesAny = lines.some((line) => line.startsWith('any_'));
  return [
    ...(usesAny ? [`state "any state" as any_${top.key}`] : []),
    `[*] --> ${top.config.initial}`,
    ...lines,
  ];
}

function diagram({ root }) {
  const indented = (lines) => lines.map((line) => `  ${line}`);
  const boxed = (region) => [`state ${region.key} {`, ...indented(chart(region)), '}'];
  const lines = root.type === 'parallel' ? childrenOf(root).flatMap(boxed) : chart(root);
  return ['```mermaid', 'stateDiagram-v2', ...indented(lines), '```'].join('\n');
}

function timerTable() {
  const rows = Object.entries(TIMER_TABLE).map(
    ([name, timer]) =>
      `| \`${name}\` | ${timer.standard ?? 'ours'} | ${timer.default} | ${timer.purpose} |`,
  );
  return ['| Key under `timers` | 3GPP name | Default | Purpose |', '|-|-|-|-|', ...rows].join(
    '\n',
  );
}

async function generated(name) {
  if (name === 'timers') return timerTable();
  const [machine] = Object.values(await import(`../dist/src/protocol/${name}.js`));
  return diagram(machine);
}

const page = readFileSync(PAGE, 'utf8');
let fresh = page;
for (const [block, name] of page.matchAll(/<!-- generated: (\S+) -->[^]*?<!-- end -->/g)) {
  const text = `<!-- generated: ${name} -->\n\n${await generated(name)}\n\n<!-- end -->`;
  fresh = fresh.replace(block, () => text);
}
fresh = await format(fresh, { parser: 'markdown' });
if (!process.argv.includes('--check')) writeFileSync(PAGE, fresh);
else if (fresh !== page) {
  console.error(`${PAGE} is out of date; run: npm run docs`);
  process.exit(1);
}
