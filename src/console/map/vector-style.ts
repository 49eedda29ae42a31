/** One quiet style for the layers of the Protomaps and OpenMapTiles schemas, so that members stand out. */
import type * as Protomaps from 'protomaps-leaflet';
import type { Feature, LabelRule, PaintRule, PaintSymbolizer } from 'protomaps-leaflet';

export type Theme = 'dark' | 'day';

const PALETTES = {
  dark: {
    ...{ land: '#141a22', green: '#16261f', water: '#12304a', building: '#28313e' },
    ...{ outline: '#3b4757', street: '#3a4555', main: '#5a677a', text: '#a7b3c2' },
  },
  day: {
    ...{ land: '#eceee9', green: '#d3e5c8', water: '#aacfec', building: '#d6d5d0' },
    ...{ outline: '#a9aaa6', street: '#ffffff', main: '#fbe7b0', text: '#46525f' },
  },
};

const [POINT, LINE, AREA] = [1, 2, 3];
const GROUND = ['landcover', 'landuse', 'natural', 'park'];
const WATER = ['water', 'waterway', 'physical_line'];
const ROADS = ['roads', 'transportation'];
const BUILDINGS = ['buildings', 'building'];
const GREEN = /park|wood|forest|grass|scrub|garden|meadow|cemetery|pitch|golf|nature|wetland/;
const MAIN = /^(highway|major_road|medium_road|motorway|trunk|primary|secondary|tertiary)$/;
const NARROW = /^(path|track|rail|transit|ferry|aerialway)$/;

function kindOf({ props }: Feature): string {
  const kind = props.kind ?? props['pmap:kind'] ?? props.class;
  return typeof kind === 'string' ? kind : '';
}

/** The pixels of something that is so wide on the ground, at middle latitudes. */
const wide = (metres: number) => (zoom: number) =>
  Math.max(metres / 8, metres * 2 ** (zoom - 16.7));

export function styleOf(
  library: typeof Protomaps,
  layers: string[],
  theme: Theme,
): { paintRules: PaintRule[]; labelRules: LabelRule[] } {
  const colours = PALETTES[theme];
  const fill = (colour: string, stroke?: string): PaintSymbolizer =>
    new library.PolygonSymbolizer({ fill: colour, stroke, width: stroke ? 1 : 0 });
  const line = (color: string, width: number | ((zoom: number) => number)): PaintSymbolizer =>
    new library.LineSymbolizer({ color, width, lineCap: 'round', lineJoin: 'round' });
  const rules = <Symbolizer>(
    names: string[],
    shape: number,
    symbolizer: Symbolizer,
    isKind: (kind: string) => boolean = () => true,
  ): { dataLayer: string; symbolizer: Symbolizer; filter: PaintRule['filter'] }[] =>
    names.map((dataLayer) => ({
      dataLayer,
      symbolizer,
      filter: (_, feature) => Number(feature.geomType) === shape && isKind(kindOf(feature)),
    }));
  const lettering = (
    font: string,
  ): { font: string; fill: string; stroke: string; width: number } => ({
    ...{ font: `${font} system-ui, sans-serif`, fill: colours.text },
    ...{ stroke: colours.land, width: 2 },
  });

  const isKnown = layers.includes('transportation') || layers.includes('earth');
  const others = isKnown ? [] : layers;
  const dot = new library.CircleSymbolizer({ radius: 2.5, fill: colours.text });
  const dashes = new library.LineSymbolizer({
    dash: [4, 3],
    color: colours.outline,
    width: 1.5,
  });
  const isStreet = (kind: string): boolean => !MAIN.test(kind) && !NARROW.test(kind);
  // A layer of areas may cover the others, so those are faint.
  const faint = fill(`${colours.outline}30`, colours.outline);
  return {
    paintRules: [
      ...rules(others, AREA, faint),
      ...rules(others, LINE, line(colours.outline, 1.5)),
      ...rules(others, POINT, dot),
      ...rules(GROUND, AREA, fill(colours.green), (kind) => GREEN.test(kind)),
      ...rules(WATER, AREA, fill(colours.water)),
      ...rules(WATER, LINE, line(colours.water, wide(5))),
      ...rules(BUILDINGS, AREA, fill(colours.building, colours.outline)),
      ...rules(ROADS, LINE, dashes, (kind) => NARROW.test(kind)),
      ...rules(ROADS, LINE, line(colours.street, wide(6)), isStreet),
      ...rules(ROADS, LINE, line(colours.main, wide(11)), (kind) => MAIN.test(kind)),
    ],
    labelRules: [
      ...rules(
        ['places', 'place', ...others],
        POINT,
        new library.CenteredTextSymbolizer(lettering('600 13px')),
      ),
      ...rules(
        ['roads', 'transportation_name'],
        LINE,
        new library.LineLabelSymbolizer({
          ...lettering('500 12px'),
          position: library.LineLabelPlacement.Center,
          repeatDistance: 500,
        }),
      ),
      ...rules(
        ['housenumber', 'buildings'],
        POINT,
        new library.CenteredTextSymbolizer({
          ...lettering('11px'),
          labelProps: ['housenumber', 'addr_housenumber'],
        }),
      ).map((rule) => ({ ...rule, minzoom: 18 })),
    ],
  };
}

export const landColour = (theme: Theme): string => PALETTES[theme].land;
