import type { Circle, Map as LeafletMap, Marker } from 'leaflet';
import { isolated, make, refill } from './elements.js';
import { type Box, type Placed, layOut, leaderOf } from './label-layout.js';
import { L } from './libraries.js';
import {
  CONDITIONS,
  type Member,
  type Place,
  conditionOf,
  needsHelp,
  warningsOf,
} from './members.js';

/** A tap this near to a mark is meant for it, as a gloved finger's may be. */
const REACH_PIXELS = 26;

/** One member: a mark, a ring for its accuracy, and a label that is its button. */
class Pin {
  readonly label = make('button', 'imap-label');
  readonly marker: Marker;
  readonly #heading = make('span', 'imap-heading');
  readonly #leader = make('span', 'imap-leader');
  readonly #mark = make('span', 'imap-mark');
  readonly #root = make('div', '', this.#leader, this.#heading, this.#mark, this.label);
  readonly #ring: Circle;
  #drawn = '';
  rank = 0;
  isUrgent = false;
  spot: number | undefined;

  constructor(map: LeafletMap, { at }: Place, onPress: () => void) {
    const icon = L.divIcon({ html: this.#root, className: '', iconSize: [0, 0] });
    this.marker = L.marker(at, { icon, keyboard: false, interactive: false }).addTo(map);
    this.#ring = L.circle(at, { radius: 0, className: 'imap-accuracy', interactive: false });
    this.#ring.addTo(map);
    this.label.type = 'button';
    let pressedAt = [0, 0];
    this.label.onpointerdown = ({ x, y }) => (pressedAt = [x, y]);
    this.label.onclick = ({ x, y, detail }) => {
      // A drag of the map that began here ends with a click too. A key's click has no detail.
      if (detail === 0 || Math.hypot(x - pressedAt[0]!, y - pressedAt[1]!) < 12) onPress();
    };
    this.label.onfocus = () => {
      if (
        this.label.matches(':focus-visible') &&
        !map.getBounds().contains(this.marker.getLatLng())
      )
        map.panTo(this.marker.getLatLng(), { animate: false });
    };
  }

  /** Returns whether anything changed. */
  show(member: Member, place: Place, isSelected: boolean): boolean {
    const { name, aliases, isUs, isRelay } = member;
    const { at, accuracyMetres, courseDegrees, stale } = place;
    const condition = conditionOf(member);
    const warnings = warningsOf(member);
    const relay = /\brelay\b/i.test(name) ? [] : ['relay'];
    const roles = isUs ? ['you'] : isRelay ? relay : aliases;
    const isRelabelled = refill(this.label, [name, roles, warnings], () => [
      make(
        'span',
        'imap-who',
        make('bdi', 'imap-name', name),
        ...roles.slice(0, 2).flatMap((role) => [' ', isolated(role)]),
      ),
      ...warnings.flatMap((line) => [' ', make('span', 'imap-warning', line)]),
    ]);
    const kind = isUs ? 'us' : isRelay ? 'relay' : 'member';
    const drawn = [at, accuracyMetres, courseDegrees, stale, condition, kind, isSelected].join();
    if (drawn === this.#drawn) return isRelabelled;
    this.#drawn = drawn;
    this.isUrgent = isSelected || needsHelp(member);
    this.rank = 4 * CONDITIONS.indexOf(condition) + (isSelected ? 0 : isRelay ? 2 : 1);
    this.#root.className = `imap-pin imap-${kind} imap-${condition}`;
    this.#root.classList.toggle('imap-old', stale);
    this.#root.classList.toggle('imap-selected', isSelected);
    this.label.setAttribute('aria-current', String(isSelected));
    this.#heading.hidden = courseDegrees === null;
    this.#heading.style.rotate = `${courseDegrees ?? 0}deg`;
    this.marker.setLatLng(at).setZIndexOffset(-10_000 * (this.rank - 4 * CONDITIONS.length));
    this.#ring.setLatLng(at).setRadius(accuracyMetres);
    return true;
  }

  /** With no spot, the label shows only while it has the focus. */
  put(mark: Box, placed: Placed | undefined): void {
    const [x, y] = placed ? [placed.x - mark.x, placed.y - mark.y] : [19, -mark.height / 2];
    const [east, south] = placed ? leaderOf(mark, placed) : [0, 0];
    this.spot = placed?.spot;
    this.label.classList.toggle('imap-unplaced', !placed);
    this.label.style.translate = `${x}px ${y}px`;
    this.#leader.style.width = `${placed ? Math.hypot(east, south) + 2 : 0}px`;
    this.#leader.style.rotate = `${Math.atan2(south, east)}rad`;
  }

  remove(): void {
    this.marker.remove();
    this.#ring.remove();
  }
}

/** The members that have a position. */
export class Markers {
  readonly #map: LeafletMap;
  readonly #onPress: (user: string) => void;
  readonly #pins = new Map<string, Pin>();

  constructor(map: LeafletMap, onPress: (user: string) => void) {
    this.#map = map;
    this.#onPress = onPress;
    map.on('click', ({ containerPoint, originalEvent }) => {
      if ((originalEvent.target as Element).closest('.imap-label')) return;
      const [nearest] = [...this.#pins]
        .map(([user, { marker }]) => ({
          user,
          pixels: map.latLngToContainerPoint(marker.getLatLng()).distanceTo(containerPoint),
        }))
        .sort((a, b) => a.pixels - b.pixels);
      if (nearest && nearest.pixels <= REACH_PIXELS) onPress(nearest.user);
    });
  }

  /** Returns whether the labels have to be arranged again. */
  show(members: Member[], selected: string | undefined): boolean {
    const gone = new Map(this.#pins);
    let isChanged = false;
    for (const member of members) {
      const { user, place } = member;
      if (!place) continue;
      const pin = this.#pins.get(user) ?? new Pin(this.#map, place, () => this.#onPress(user));
      this.#pins.set(user, pin);
      gone.delete(user);
      if (pin.show(member, place, user === selected)) isChanged = true;
    }
    for (const [user, pin] of gone) {
      pin.remove();
      this.#pins.delete(user);
    }
    return isChanged || gone.size > 0;
  }

  arrange(obstacles: Box[]): void {
    const { x: width, y: height } = this.#map.getSize();
    const all = [...this.#pins.values()]
      .sort((a, b) => a.rank - b.rank)
      .map((pin) => {
        const { x, y } = this.#map.latLngToContainerPoint(pin.marker.getLatLng());
        const { label, spot, isUrgent } = pin;
        return { pin, x, y, width: label.offsetWidth, height: label.offsetHeight, spot, isUrgent };
      });
    const inView = all.filter(({ x, y }) => x >= 0 && y >= 0 && x <= width && y <= height);
    const spots = layOut(inView, { x: 0, y: 0, width, height }, obstacles);
    for (const label of all) label.pin.put(label, spots[inView.indexOf(label)]);
  }
}
