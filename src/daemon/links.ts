import { isDeepStrictEqual } from 'node:util';
import { endpointIn } from '../config/links.js';
import { UdpLink } from '../net/udp/udp-link.js';
import { UdpUplink } from '../net/udp/uplink.js';
import type { Settings } from './settings.js';

export type OpenLink = (interfaceName: string, beside?: UdpLink) => UdpLink;

const namesIn = ({ interfaceNames, config }: Settings): unknown => [
  interfaceNames,
  config.uplinks,
  config.uplinkListen,
];

/** The real links that one set of settings names. */
export class Links {
  readonly link: UdpLink;
  readonly moreLinks: (UdpLink | UdpUplink)[];
  readonly #settings: Settings;

  constructor(settings: Settings, open: OpenLink = (name, beside) => new UdpLink(name, beside)) {
    const [first, ...others] = settings.interfaceNames;
    const { uplinks, uplinkListen } = settings.config;
    this.#settings = settings;
    this.link = open(first!);
    this.moreLinks = [
      ...others.map((name) => open(name, this.link)),
      ...uplinks.map((to) => new UdpUplink('calls', endpointIn(to)!)),
      ...(uplinkListen ? [new UdpUplink('listens', endpointIn(uplinkListen)!)] : []),
    ];
  }

  get all(): (UdpLink | UdpUplink)[] {
    return [this.link, ...this.moreLinks];
  }

  areThoseOf(settings: Settings): boolean {
    return isDeepStrictEqual(namesIn(this.#settings), namesIn(settings));
  }

  close(): void {
    for (const link of this.all) link.close();
  }
}
