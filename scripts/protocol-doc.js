// Writes the state diagrams and the timer table of docs/protocol.md from the built code.
// With --check it only reports whether they are current.
import { readFileSync, writeFileSync } from 'node:fs';
import { format } from 'prettier';
import { TIMER_TABLE } from '../dist/src/protocol/timers.js';

const PAGE = 'docs/protocol.md';

/** A state is drawn if it is at the top, or has an ID so that other states can reach it. */
const isDrawn = (node) => node.path.length === 1 || (node.config.id && !node.parent.config.id);
const drawnAs = (node) => (!node.parent || isDrawn(node) ? node : drawnAs(node.parent));
const withInner = (node) => [node, ...Object.values(node.states).flatMap(withInner)];

/** A state that only groups drawn states stands for each of them. */
function drawnIn(node) {
  const inner = withInner(node)
    .slice(1)
    .filter((state) => state.parent === node && isDrawn(state));
  return inner.length > 0 ? inner : [drawnAs(node)];
}

function diagram({ root }) {
  const edges = new Map();
  for (const node of withInner(root).slice(1)) {
    for (const transition of [...[...node.transitions.values()].flat(), ...(node.always ?? [])]) {
      if (!transition.target) continue;
      const to = drawnIn(transition.target[0])[0].key;
      const event = transition.delay ?? transition.eventType;
      const label = [event, transition.guard && `[${transition.guard}]`].filter(Boolean).join(' ');
      for (const { key: from } of drawnIn(node).filter(({ key }) => key !== to)) {
        const edge = `${from} --> ${to}`;
        edges.set(edge, (edges.get(edge) ?? new Set()).add(label || 'otherwise'));
      }
    }
  }
  const lines = [...edges].map(([edge, labels]) => `  ${edge}: ${[...labels].join('<br>')}`);
  return [
    '```mermaid',
    'stateDiagram-v2',
    `  [*] --> ${root.config.initial}`,
    ...lines,
    '```',
  ].join('\n');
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
