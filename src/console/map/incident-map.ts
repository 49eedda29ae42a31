/** The console's map. The page imports it when it first shows one. */
import type { Map as LeafletMap } from 'leaflet';
import type { RadioLink } from '../../peer/status.js';
import { Background } from './background.js';
import { make } from './elements.js';
import { Footer } from './footer.js';
import { Grid } from './grid.js';
import type { Box } from './label-layout.js';
import { L, loadLeaflet } from './libraries.js';
import { Links } from './links.js';
import { Markers } from './markers.js';
import { type MapData, type Member, membersOf, needsHelp } from './members.js';
import { TrackLines } from './tracks.js';
import type { Theme } from './vector-style.js';
import { Viewpoint } from './viewpoint.js';

export type { MapData };

export interface IncidentMap {
  /** It is cheap when nothing has changed. */
  update(data: MapData): void;
  /** Centres on that member, and marks it as selected. */
  focus(user: string): void;
  setTheme(theme: Theme): void;
  close(): void;
}

interface Hooks {
  onSelect(user: string): void;
}

function button(name: string, className: string, onclick: () => void): HTMLButtonElement {
  const element = make('button', `imap-button ${className}`, make('span', '', name));
  return Object.assign(element, { type: 'button', onclick });
}

class MapView implements IncidentMap {
  readonly #view = make('div', 'imap-view');
  readonly #gridSize = make('p', 'imap-grid-size');
  readonly #footer = new Footer();
  readonly #showAll = button('Show all', 'imap-all', () => this.#follow('all'));
  readonly #buttons = make(
    'div',
    'imap-buttons',
    this.#showAll,
    button('Zoom out', 'imap-out', () => this.#map.zoomOut()),
    button('Zoom in', 'imap-in', () => this.#map.zoomIn()),
  );
  readonly #root = make(
    'div',
    'imap',
    make('div', 'imap-stage', this.#buttons, this.#view, this.#footer.outOfView),
    this.#footer.element,
  );
  readonly #map: LeafletMap;
  readonly #scale: HTMLElement;
  readonly #viewpoint: Viewpoint;
  readonly #background: Background;
  readonly #grid: Grid;
  readonly #links: Links;
  readonly #tracks: TrackLines;
  readonly #markers: Markers;
  readonly #sizes: ResizeObserver;
  #members: Member[] = [];
  #radioLinks: RadioLink[] = [];
  #selected: string | undefined;
  #hasMoved = true;
  /** It has a size, and is not closed. */
  #isShown = false;
  #isDrawing = false;

  constructor(element: HTMLElement, hooks: Hooks) {
    if (!['absolute', 'fixed', 'sticky'].includes(getComputedStyle(element).position))
      element.style.position = 'relative';
    element.append(this.#root);
    this.#view.setAttribute('role', 'group');
    this.#view.setAttribute('aria-label', 'Map of the team. The arrow keys move it.');
    const map = (this.#map = L.map(this.#view, {
      ...{ center: [0, 0], zoom: 17, minZoom: 1, maxZoom: 21, zoomSnap: 0.25 },
      ...{ zoomControl: false, attributionControl: false, trackResize: false, boxZoom: false },
      // Leaflet ignores a move that is asked for during this animation, such as one to an alert.
      zoomAnimation: false,
    }));
    const draw = (): void => this.#draw();
    this.#scale = L.control.scale({ imperial: false }).addTo(map).getContainer()!;
    this.#scale.prepend(this.#gridSize);
    this.#viewpoint = new Viewpoint(map);
    this.#background = new Background(map, () => {
      if (this.#viewpoint.showsAll) this.#viewpoint.follow('all');
      draw();
    });
    this.#grid = new Grid(map);
    this.#links = new Links(map);
    this.#tracks = new TrackLines(map, draw);
    this.#markers = new Markers(map, (user) => {
      this.#selected = user;
      draw();
      hooks.onSelect(user);
    });
    map.on('moveend', () => {
      this.#hasMoved = true;
      draw();
    });
    this.#sizes = new ResizeObserver(() => {
      this.#isShown = this.#view.clientWidth > 0 && this.#view.clientHeight > 0;
      if (this.#isShown) this.#viewpoint.resize();
      this.#hasMoved = true;
      // Drawing may change the footer's height, which an observer must not do in its own call.
      requestAnimationFrame(draw);
    });
    this.#sizes.observe(this.#view);
    this.setTheme('dark');
  }

  update(data: MapData): void {
    this.#members = membersOf(data);
    this.#radioLinks = data.status.radioLinks;
    this.#tracks.extend(this.#members);
    this.#draw();
  }

  focus(user: string): void {
    this.#selected = user;
    // With nowhere to go, the view stays as it is.
    const isUnplaced = this.#members.some((one) => one.user === user && !one.place);
    if (isUnplaced) this.#draw();
    else this.#follow({ user });
  }

  setTheme(theme: Theme): void {
    this.#root.dataset.mapTheme = theme;
    this.#background.setTheme(theme);
  }

  close(): void {
    if (!this.#root.parentNode) return;
    this.#isShown = false;
    this.#sizes.disconnect();
    this.#background.close();
    this.#map.remove();
    this.#root.remove();
  }

  #follow(subject: 'all' | { user: string }): void {
    this.#viewpoint.follow(subject);
    this.#draw();
  }

  #draw(): void {
    if (!this.#isShown || this.#isDrawing) return;
    this.#isDrawing = true;
    try {
      this.#drawParts();
    } finally {
      this.#isDrawing = false;
    }
  }

  #drawParts(): void {
    const members = this.#members;
    const background = this.#background;
    this.#viewpoint.keep(members, background.bounds);
    this.#showAll.classList.toggle('imap-on', this.#viewpoint.showsAll);
    if (this.#hasMoved) this.#gridSize.textContent = this.#grid.draw() ?? '';
    this.#gridSize.hidden = background.fillsView;
    this.#footer.show(
      members.filter(({ place }) => !place),
      members.filter((one) => one.place && needsHelp(one) && !this.#shows(one.place.at)),
      background.problem,
      {
        qualities: this.#links.show(this.#radioLinks, members),
        hasTracks: this.#tracks.show(members, this.#selected),
        attribution: background.set?.attribution ?? '',
      },
    );
    if (this.#markers.show(members, this.#selected) || this.#hasMoved)
      this.#markers.arrange(this.#obstacles());
    this.#hasMoved = false;
  }

  /** What lies under the buttons is out of view too. */
  #shows(at: [number, number]): boolean {
    const { x, y } = this.#map.latLngToContainerPoint(at);
    const buttons = this.#obstacles()[0]!;
    const isCovered =
      x >= buttons.x && x <= buttons.x + buttons.width && y <= buttons.y + buttons.height;
    return !isCovered && this.#map.getBounds().contains(at);
  }

  #obstacles(): Box[] {
    const origin = this.#view.getBoundingClientRect();
    return [this.#buttons, this.#scale, this.#footer.outOfView].map((element) => {
      const { x, y, width, height } = element.getBoundingClientRect();
      return { x: x - origin.x, y: y - origin.y, width, height };
    });
  }
}

/** The map fills `element`, and follows its size. */
export async function openMap(element: HTMLElement, hooks: Hooks): Promise<IncidentMap> {
  await loadLeaflet();
  return new MapView(element, hooks);
}
