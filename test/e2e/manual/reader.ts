// Follows the steps of a page as its reader would, on machines that are network namespaces.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect } from 'vitest';
import { parse, stringify } from 'yaml';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { PERFECT_LINK } from '../../../sim/link-conditions.js';
import { eventually, run } from '../../support/commands.js';
import { patternOf } from './steps.js';

/** These only look, so a reader who is too early types them again. */
const LOOKS = /^(mcv (status|peers|recordings|activity|console)|curl)\b/;
/** `.ci/run` and `npm run test:install` run these, and they would change the checkout. */
const RUN_BY_CI = /^npm (test|ci|link|run)\b/;

/** The only stand-in: `scp FILE MACHINE:` copies to that machine's folder. */
const SCP = '#!/bin/sh\nexec cp "$1" "$HOME/../${2%:}/"\n';

async function framesOf(file) {
  const argv = ['ffmpeg', '-v', 'error', '-i', file, '-an', '-f', 'framemd5', '-'];
  return (await run(argv).done).stdout.match(/\w{32}$/gm) ?? [];
}

export class Reader {
  #folder;
  #network;
  #shells = new Map();
  #typed = 0;
  /** What a reader would type for the word CODE. */
  #code;

  constructor(folder) {
    this.#folder = folder;
  }

  async follow(steps) {
    const bin = join(this.#folder, 'bin');
    mkdirSync(bin, { recursive: true });
    for (const name of ['mcv', 'mcv-sim']) symlinkSync(resolve(`bin/${name}.js`), join(bin, name));
    writeFileSync(join(bin, 'scp'), SCP, { mode: 0o755 });
    const hosts = [...new Set(steps.flatMap(({ machine }) => machine ?? []))];
    this.#network = await LabNetwork.create({ hosts });
    try {
      for (const host of hosts) await this.#boot(host, bin);
      for (const step of steps) {
        if (step.command) await this.#type(step);
        else await this.#actions[step.action](...step.words, step.block);
      }
    } finally {
      await this.#network.close();
    }
  }

  async #boot(host, bin) {
    const home = join(this.#folder, host);
    mkdirSync(home);
    const renaming = ['radio0 down', 'radio0 name wlan0', 'wlan0 up'];
    await this.#network.configure(host, 'ip', ...renaming.map((words) => `link set ${words}`));
    const env = {
      PATH: [bin, dirname(process.execPath), process.env.PATH, '/usr/sbin'].join(':'),
      HOME: home,
      MCV_SOCKET: join(home, 'mcv.sock'),
      XDG_STATE_HOME: join(home, 'state'),
      TMPDIR: home,
      npm_config_update_notifier: 'false',
    };
    this.#shells.set(host, run(this.#network.command(host, ['bash']), { cwd: home, env }));
  }

  /** Resolves with the exit status, and a way to read all that the command has printed so far. */
  async #enter(machine, command) {
    const number = ++this.#typed;
    const log = join(this.#folder, `${number}.log`);
    const shell = this.#shells.get(machine);
    const line = command.startsWith('npm ') ? `(cd '${resolve('.')}'\n${command}\n)` : command;
    shell.child.stdin.write(
      `{ ${line}\n} < /dev/null > '${log}' 2>&1; echo "${number} gave $?."\n`,
    );
    const [, status] = await shell.said(new RegExp(`^${number} gave (\\d+)\\.`, 'm'));
    return { status: Number(status), output: () => readFileSync(log, 'utf8') };
  }

  async #type({ machine, command, shown }) {
    if (RUN_BY_CI.test(command)) return;
    const check = ({ status, output }) => {
      const printed = output();
      const context = `${machine}$ ${command}\n${printed}\n`;
      expect(status, context).toBe(Number(/# exits (\d)/.exec(command)?.[1] ?? 0));
      if (shown) expect(printed, context).toMatch(patternOf(shown));
    };
    if (LOOKS.test(command))
      return eventually(async () => check(await this.#enter(machine, command)));
    const result = await this.#enter(machine, command.replace(/\bCODE\b/, this.#code));
    this.#code = /^Code: (.*)/.exec(result.output())?.[1] ?? this.#code;
    return command.endsWith('&') ? eventually(() => check(result)) : check(result);
  }

  #editTeam(change) {
    const file = join(this.#folder, 'laptop', 'team.yaml');
    const team = parse(readFileSync(file, 'utf8'));
    writeFileSync(file, stringify({ ...team, ...change(team) }));
  }

  #editMembers(change) {
    this.#editTeam(({ members }) => ({ members: change(members) }));
  }

  #setRange(reachable, machine, ...named) {
    const conditions = { ...PERFECT_LINK, reachable };
    const all = [...this.#shells.keys()].filter((other) => other !== machine);
    const others = named.some(Boolean) ? named.filter(Boolean) : all;
    return this.#network.setLinks(
      others.flatMap((other) => [
        { from: machine, to: other, conditions },
        { from: other, to: machine, conditions },
      ]),
    );
  }

  /** What the prose tells the reader to do, or to expect, beside the commands. */
  #actions = {
    save: (machine, file, block) => writeFileSync(join(this.#folder, machine, file), block),
    member: (name, block) =>
      this.#editMembers((members) =>
        members.map((member) => (member.name === name ? { ...member, ...parse(block) } : member)),
      ),
    'new-member': (block) => this.#editMembers((members) => [...members, ...parse(block)]),
    setting: (block) => this.#editTeam(() => parse(block)),
    remove: (gone) => this.#editMembers((members) => members.filter(({ name }) => name !== gone)),
    'out-of-range': (...machines) => this.#setRange(false, ...machines),
    'in-range': (...machines) => this.#setRange(true, ...machines),
    // A viewer who starts late starts at a keyframe, so the first frames may be missing.
    'holds-sample': async (machine, file) => {
      const sent = await framesOf('assets/sample.mp4');
      await eventually(async () => {
        const received = await framesOf(join(this.#folder, machine, file));
        expect(received).not.toEqual([]);
        expect(received).toEqual(sent.slice(-received.length));
      });
    },
  };
}
