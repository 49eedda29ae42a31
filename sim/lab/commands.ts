/** `mcv-sim lab`. Each command imports what it needs when it runs. */
import type { Command } from 'commander';
import { subcommand } from '../../src/cli/program.js';
import { McvError } from '../../src/runtime/errors.js';
import type { LinkRequest } from './standing/protocol.js';

const USUAL_PEERS = 3;

const CONDITION_FLAGS = {
  '--loss <share>': 'lose this share of the packets, such as 10%',
  '--burst <packets>': 'the mean length of a run of losses',
  '--duplicate <share>': 'deliver this share twice',
  '--delay <time>': 'such as 40ms',
  '--jitter <time>': 'vary the delay by up to this, either way',
  '--rate <rate>': 'such as 500kbit/s, or unlimited',
};

type LinkFlags = { oneWay?: boolean } & Record<string, unknown>;

async function changeLinks(request: LinkRequest): Promise<void> {
  if (request.oneWay && request.peer === undefined) {
    throw new McvError('invalid', '--one-way needs the name of the peer that sends');
  }
  const { askOwner } = await import('./standing/place.js');
  const changes = await askOwner('link', request);
  console.log((await import('./standing/text.js')).linksText(changes));
}

function addLinkCommands(lab: Command): void {
  const link = subcommand(
    lab,
    'link',
    'cut, heal or impair the link between two peers, or all the links of one',
    'mcv-sim lab link cut peer1 peer2',
    'mcv-sim lab link impair peer1 --loss 10%',
    'mcv-sim lab link heal',
  );
  const add = (usage: string, summary: string, ...examples: string[]): Command =>
    subcommand(
      link,
      usage,
      summary,
      ...examples.map((words) => `mcv-sim lab link ${words}`),
    ).option('--one-way', 'only what the first peer sends');

  add(
    'cut <peer> [other]',
    'let no packet through; with one name, between that peer and all others',
    'cut peer1 peer2 --one-way',
  ).action((peer: string, other: string | undefined, { oneWay }: LinkFlags) =>
    changeLinks({ peer, other, oneWay, conditions: { reachable: false } }),
  );

  add(
    'heal [peer] [other]',
    'undo every cut and impairment; with no name, on all links',
    'heal peer1 peer2',
  ).action((peer: string | undefined, other: string | undefined, { oneWay }: LinkFlags) =>
    changeLinks({ peer, other, oneWay, reset: true, conditions: {} }),
  );

  const impair = add(
    'impair [peer] [other]',
    'set the conditions that are named, and keep the others; with no name, on all links',
    'impair peer1 peer2 --loss 10% --delay 40ms',
  ).action((peer: string | undefined, other: string | undefined, flags: LinkFlags) => {
    const { oneWay, ...conditions } = flags;
    if (Object.keys(conditions).length > 0) return changeLinks({ peer, other, oneWay, conditions });
    const names = Object.keys(CONDITION_FLAGS).map((flag) => flag.split(' ')[0]);
    throw new McvError('invalid', `add one of: ${names.join(', ')}`);
  });
  for (const [flag, meaning] of Object.entries(CONDITION_FLAGS)) impair.option(flag, meaning);
}

export function addLabCommands(program: Command): void {
  const lab = subcommand(
    program,
    'lab',
    'a standing network of namespaces, one daemon in each, to work in by hand',
    'mcv-sim lab up --peers 3',
    'mcv-sim lab exec peer1 -- mcv transmit ops --source sample',
    'mcv-sim lab down',
  );

  subcommand(
    lab,
    'up [scenario]',
    "start a scenario's peers and links, without its timeline; returns once all answer",
    'mcv-sim lab up --peers 5',
    'mcv-sim lab up hidden-node',
  )
    .option('--peers <n>', `peer1 to peerN, all in the group ops (default: ${USUAL_PEERS})`)
    .option('--no-daemons', 'make only the hosts and links, so that you can start daemons yourself')
    .action(async (scenario: string | undefined, flags: { peers?: string; daemons: boolean }) => {
      const { peers, daemons } = flags;
      if (scenario !== undefined && peers !== undefined) {
        throw new McvError('invalid', 'name a scenario or give --peers, not both');
      }
      const { MAX_HOSTS } = await import('./network/layout.js');
      const count = Number(peers ?? USUAL_PEERS);
      if (!Number.isInteger(count) || count < 1 || count > MAX_HOSTS) {
        throw new McvError('invalid', `--peers takes a whole number from 1 to ${MAX_HOSTS}`);
      }
      const { labUp } = await import('./standing/up-and-down.js');
      const [status, { statusText }] = await Promise.all([
        labUp({ scenario, peers: count, daemons }, () =>
          console.error('Starting the lab; "mcv-sim lab down" ends it.'),
        ),
        import('./standing/text.js'),
      ]);
      console.log(statusText(status));
    });

  subcommand(
    lab,
    'exec <name> <command...>',
    "run a command in a peer's namespace, where mcv talks to that peer",
    'mcv-sim lab exec peer2 -- mcv watch ops --output peer2.mp4',
    'mcv-sim lab exec peer1 -- bash',
  ).action(async (name: string, command: string[]) => {
    process.exitCode = await (await import('./standing/exec.js')).labExec(name, command);
  });

  addLinkCommands(lab);

  subcommand(
    lab,
    'status',
    'the peers, and the links that are cut or impaired',
    'mcv-sim lab status',
  )
    .option('--json', 'print it as JSON')
    .action(async ({ json }: { json?: boolean }) => {
      const status = await (await import('./standing/place.js')).askOwner('status', null);
      const { statusText } = await import('./standing/text.js');
      console.log(json ? JSON.stringify(status) : statusText(status));
    });

  subcommand(lab, 'down', 'end every program in the lab, and remove it', 'mcv-sim lab down').action(
    async () => {
      const wasUp = await (await import('./standing/up-and-down.js')).labDown();
      console.log(wasUp ? 'The lab is down.' : 'No lab is up.');
    },
  );
}
