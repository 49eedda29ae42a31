// The table of routes. The code gives each route and an action's parameters, the page the rest.
import { readFileSync, readdirSync } from 'node:fs';
import { ACTIONS } from '../../dist/src/daemon/api/actions.js';
import { ROUTES } from '../../dist/src/daemon/api/routes.js';
import { jsonSchemaOf } from '../json-schema.js';
import { UNWRITTEN, code, rowsByKey, table } from './markdown.js';

/** A running daemon adds a few routes to `ROUTES`. Those of the map and of phones have pages of their own. */
const routesInSource = () =>
  readdirSync('src/daemon', { recursive: true })
    .filter((file) => file.endsWith('.ts') && !/^web\/(map|phone)/.test(file))
    .sort()
    .flatMap(
      (file) => readFileSync(`src/daemon/${file}`, 'utf8').match(/\w+ \/v1\/\w+(?=':)/g) ?? [],
    );

function parametersOf({ parameters }) {
  const { properties, required = [] } = jsonSchemaOf(parameters);
  const named = Object.keys(properties).map((key) =>
    required.includes(key) ? `**${code(key)}**` : code(key),
  );
  return named.join(', ');
}

export function routes(_name, before) {
  const written = rowsByKey(before);
  const rows = [...new Set([...routesInSource(), ...Object.keys(ROUTES)])]
    .sort((a, b) => a.split(' ')[1].localeCompare(b.split(' ')[1], 'en'))
    .map((route) => {
      const [, parameters = '', answer = UNWRITTEN] = written.get(code(route)) ?? [];
      const action = ACTIONS[route.split('/v1/')[1]];
      return [code(route), action ? parametersOf(action) : parameters, answer];
    });
  return table(['Route', 'Parameters', 'What it does and answers'], rows);
}
