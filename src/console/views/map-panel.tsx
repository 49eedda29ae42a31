/** Where are they? */
import { Component, type VNode, h } from 'preact';
import type { IncidentMap } from '../map/incident-map.js';
import type { RelayFinder } from '../map/relay-finder.js';
import type { View } from './parts.js';

/** The pictures come first, and the map's code is not fetched on a phone that never shows it. */
const AFTER_VIDEO_MS = 800;

export class MapPanel extends Component<View, { hasFailed: boolean }> {
  #element: HTMLElement | null = null;
  #map: IncidentMap | undefined;
  #relays: RelayFinder | undefined;
  #isOpening = false;

  override componentDidMount(): void {
    this.componentDidUpdate();
  }

  override componentDidUpdate(): void {
    const { model, status } = this.props;
    const { screen, peers } = model;
    if (!this.#element?.offsetWidth) return;
    if (!this.#map && (screen.view === 'map' || performance.now() > AFTER_VIDEO_MS))
      void this.#open();
    this.#map?.setTheme(screen.theme);
    this.#map?.update({ status, peers });
    if (model.may('query')) this.#relays?.follow(peers);
    if (!this.#map || !screen.wanted) return;
    this.#map.focus(screen.wanted);
    screen.wanted = undefined;
  }

  override componentWillUnmount(): void {
    this.#map?.close();
  }

  override render(): VNode {
    return (
      <section class="map" aria-label="Map">
        <div ref={(element) => void (this.#element = element)} />
        {this.state.hasFailed && (
          <p class="empty">The map could not be loaded. Reload this page.</p>
        )}
      </section>
    );
  }

  async #open(): Promise<void> {
    const { model } = this.props;
    if (this.#isOpening || model.connection !== 'connected') return;
    this.#isOpening = true;
    try {
      const { openMap } = await import('../map/incident-map.js');
      this.#map = await openMap(this.#element!, {
        onSelect: (user) => model.screen.open({ kind: 'member', user }),
      });
      this.#relays = new (await import('../map/relay-finder.js')).RelayFinder();
      model.changed();
    } catch {
      this.setState({ hasFailed: true });
    }
  }
}
