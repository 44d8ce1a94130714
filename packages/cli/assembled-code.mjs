import { build } from 'esbuild';

/** An esbuild plugin. It assembles the WebAssembly of rdf's `*-code.ts` files, so that no thread has to when it starts. */
export const assembledCode = {
  name: 'assembled-code',
  setup(bundle) {
    bundle.onLoad({ filter: /[\\/]rdf[\\/]src[\\/].*-code\.ts$/ }, async ({ path }) => {
      const { outputFiles } = await build({
        entryPoints: [path],
        bundle: true,
        platform: 'node',
        format: 'esm',
        write: false,
      });
      const [[name, assemble]] = Object.entries(
        await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`),
      );
      return {
        contents: `export const ${name} = () => Buffer.from('${Buffer.from(assemble()).toString('base64')}', 'base64');`,
      };
    });
  },
};
