// The statecharts and the timers, as the protocol page shows them.
import { TIMER_TABLE } from '../../dist/src/protocol/timers.js';
import { code, table } from './markdown.js';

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

/** `name` is a module under src/protocol. */
export async function statechart(name) {
  const [machine] = Object.values(await import(`../../dist/src/protocol/${name}.js`));
  return diagram(machine);
}

export const timers = () =>
  table(
    ['Key under `timers`', '3GPP name', 'Default', 'What it governs'],
    Object.entries(TIMER_TABLE).map(([name, timer]) => [
      code(name),
      timer.standard ?? 'none',
      timer.default,
      timer.purpose,
    ]),
  );
