// Writes and reads the little Markdown that the generated parts need.
export const code = (text) => `\`${text}\``;

const row = (cells) =>
  `| ${cells.map((cell) => String(cell).replace(/(?<!\\)\|/g, '\\|')).join(' | ')} |`;

export const table = (head, rows) => [head, head.map(() => '-'), ...rows].map(row).join('\n');

/**
 * The cells of each row of a table, by its first cell. Some tables mix columns from the code with
 * columns that an author writes in the page, and those must outlast the next generation.
 */
export function rowsByKey(text) {
  const rows = text
    .split('\n')
    .filter((line) => line.startsWith('| `'))
    .map((line) =>
      line
        .split(/(?<!\\)\|/)
        .slice(1, -1)
        .map((cell) => cell.trim()),
    );
  return new Map(rows.map((cells) => [cells[0], cells]));
}

/** Stands in a cell that an author has yet to write. A test refuses it. */
export const UNWRITTEN = 'TO BE WRITTEN';
