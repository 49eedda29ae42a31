// Joins the compiled modules of the two pages. Fetching each by itself would delay the console's
// first picture, and an export's page can fetch nothing.
export default [
  { input: 'dist/src/console/export/main.js', output: { file: 'dist/export-page.js' } },
  {
    input: 'dist/src/console/main.js',
    external: ['preact', 'uqr'],
    output: {
      dir: 'dist/console',
      cleanDir: true,
      chunkFileNames: '[name].js',
      // The map and the phone are loaded on use, and share these with the page.
      codeSplitting: { groups: [{ name: 'page', tags: ['$initial'], test: /(?<!main\.js)$/ }] },
    },
  },
];
