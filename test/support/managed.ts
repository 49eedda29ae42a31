import { parse } from 'yaml';
import { enrol, parseConfig } from '../../src/index.js';
import { RIGHTS } from '../../src/protocol/messages.js';
import { Crew } from './crew.js';

export const MANAGER = { may: [...RIGHTS], priority: 10 };

/** A crew whose members named `chief…` are managers, with files that list everyone. */
export class Managed extends Crew {
  settings = {};

  /** `ranges` may also be a list of names, who then all hear each other. */
  constructor(ranges, { settings = {}, maxHops = 1, ...options } = {}) {
    const isHuddle = Array.isArray(ranges);
    super(isHuddle ? '' : ranges, options);
    if (isHuddle) this.drops = () => false;
    this.names = isHuddle ? ranges : [...new Set(ranges.match(/\w+/g))];
    for (const name of this.names) {
      this.settings[name] = {
        maxHops,
        ...(name.startsWith('chief') && MANAGER),
        ...settings[name],
      };
      const { may, priority, groups } = this.settings[name];
      this.provision(this.configOf(name, { may, priority, groups }));
    }
    for (const name of this.names) this.restart(name);
    this.run(3000);
  }

  restart(name) {
    return this.add(name, this.settings[name]);
  }

  /** A guest's peer is started from the file that it wrote. */
  provision(config) {
    return this.guests?.[config.user.name] ?? super.provision(config);
  }

  enrol(name, code) {
    const link = this.network.link(name);
    return this.settle(enrol({ code, link, clock: this.clock, random: this.random }));
  }

  async admit(manager, name, options = {}) {
    const { code } = this.peers[manager].invite(name, { groups: ['ops'], ...options });
    const enrolled = await this.enrol(name, code);
    if (enrolled instanceof Error) throw enrolled;
    this.guests = { ...this.guests, [name]: parseConfig(parse(enrolled.file)) };
    this.restart(name);
    this.run(2000);
    return enrolled;
  }

  /** Gives a running peer its file as the authority has it now. */
  reload(name, keys = this.issue(), more = {}) {
    const config = this.configOf(name, { ...this.settings[name], ...more });
    const groups = config.groups.map((group) => ({ ...group, security: undefined }));
    const next = { ...config, groups, keys: keys.get(config.user.id) };
    return this.settle(this.peers[name].reconfigure({ config: next, link: this.links[name] }));
  }

  membership(name) {
    return this.peers[name].status().membership;
  }

  lacking(name) {
    return this.membership(name).lacking.map((one) => one.name);
  }

  /** Who gets any of a second of video that this peer sends now. */
  audienceOf(name) {
    const others = Object.keys(this.peers).filter((other) => other !== name);
    const seen = new Set();
    const stops = others.map((other) =>
      this.peers[other].watch('ops', { from: name, onFrame: () => seen.add(other) }),
    );
    const transmission = this.send(name, 45, 'ops', { anyway: true });
    this.run(4000);
    transmission.stop();
    for (const stop of stops) stop();
    return [...seen].sort();
  }
}
