/** The map's scripts and styles, which the page loads only when it shows a map. */
import type * as Leaflet from 'leaflet';
import type * as Protomaps from 'protomaps-leaflet';

/** Set once `loadLeaflet` is done. It has to be a global too, where the vector library looks for it. */
export let L: typeof Leaflet;

const globals = globalThis as unknown as { L: typeof Leaflet; protomapsL: typeof Protomaps };
const loads = new Map<string, Promise<void>>();

function load(path: string): Promise<void> {
  const loading =
    loads.get(path) ??
    new Promise<void>((resolve, reject) => {
      const element = path.endsWith('.css')
        ? Object.assign(document.createElement('link'), { rel: 'stylesheet', href: path })
        : Object.assign(document.createElement('script'), { src: path });
      element.onload = () => resolve();
      element.onerror = () => {
        loads.delete(path);
        element.remove();
        reject(new Error(`cannot load ${path} from the gateway`));
      };
      document.head.append(element);
    });
  loads.set(path, loading);
  return loading;
}

/** One after the other, since the browser has few connections and an alert may need one. */
export async function loadLeaflet(): Promise<void> {
  for (const path of ['/vendor/leaflet.css', '/map.css', '/vendor/leaflet.js']) await load(path);
  L = globals.L;
}

export async function loadProtomaps(): Promise<typeof Protomaps> {
  await load('/vendor/protomaps-leaflet.js');
  return globals.protomapsL;
}
