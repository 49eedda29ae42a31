import { Sweep } from '../results/sweep.js';
import { sweepLines } from '../results/text.js';
import { runScenario } from '../run.js';
import { withAddedLoss } from '../scenario/added-loss.js';
import { builtInScenarios, loadScenario } from '../scenario/load.js';
import { printTable } from './table.js';

const SEEDS = 200;
const LOSS = 0.1;

/** Every built-in scenario on lossy links. Exits 1 if any seed fails. */
export async function sweep(): Promise<void> {
  const rows = [];
  for (const name of builtInScenarios()) {
    const scenario = withAddedLoss(loadScenario(name), LOSS);
    const runs = new Sweep((seed) => `mcv-sim run ${name} --seed ${seed} --loss ${100 * LOSS}%`);
    for (let seed = 1; seed <= SEEDS; seed++) runs.add(await runScenario(scenario, { seed }));
    rows.push([name, SEEDS - runs.failed]);
    if (runs.failed === 0) continue;
    console.error(sweepLines(runs.result()).join('\n'));
    process.exitCode = 1;
  }
  printTable([['Scenario', `Seeds of ${SEEDS} that pass`], ...rows]);
}
