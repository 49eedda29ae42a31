// Runs before `npm start` and `npm test`, so that both work on a fresh clone.
import { build, changedAt, isBuilt } from './build.js';
import { installLocked } from './npm.js';

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json'))
  installLocked('--include=dev');
if (!isBuilt()) build();
