import type { LayerGroup, Map as LeafletMap } from 'leaflet';
import type { RadioLink } from '../../peer/status.js';
import { L } from './libraries.js';
import type { Member } from './members.js';

export const QUALITIES = ['good', 'fair', 'poor', 'unmeasured'] as const;
export type Quality = (typeof QUALITIES)[number];

function qualityOf({ loss }: RadioLink): Quality {
  if (loss === null) return 'unmeasured';
  return loss < 0.1 ? 'good' : loss < 0.3 ? 'fair' : 'poor';
}

/** The lines between gateways that are in range of each other. */
export class Links {
  readonly #group: LayerGroup;
  #drawn = '';

  constructor(map: LeafletMap) {
    map.createPane('links').style.zIndex = '390';
    this.#group = L.layerGroup().addTo(map);
  }

  /** Returns the qualities that are on the map. */
  show(links: RadioLink[], members: Member[]): Quality[] {
    const placeOf = (name: string): [number, number][] => {
      const [member, namesake] = members.filter((one) => one.name === name);
      return member?.place && !namesake ? [member.place.at] : [];
    };
    const lines = links
      .map((link) => ({ quality: qualityOf(link), ends: link.between.flatMap(placeOf) }))
      .filter(({ ends }) => ends.length === 2);
    const present = QUALITIES.filter((one) => lines.some(({ quality }) => quality === one));
    const drawn = JSON.stringify(lines);
    if (drawn === this.#drawn) return present;
    this.#drawn = drawn;
    this.#group.clearLayers();
    for (const { quality, ends } of lines) {
      const className = `imap-link imap-${quality}`;
      this.#group.addLayer(L.polyline(ends, { className, pane: 'links', interactive: false }));
    }
    return present;
  }
}
