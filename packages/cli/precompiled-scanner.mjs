import { build } from 'esbuild';

/** An esbuild plugin. It assembles the line scanner's WebAssembly, so that no thread has to when it starts. */
export const precompiledScanner = {
  name: 'precompiled-scanner',
  setup(bundle) {
    bundle.onLoad({ filter: /[\\/]scanner-code\.ts$/ }, async ({ path }) => {
      const { outputFiles } = await build({ entryPoints: [path], bundle: true, format: 'esm', write: false });
      const { scannerCode } = await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
      const code = Buffer.from(scannerCode()).toString('base64');
      return { contents: `export const scannerCode = () => Buffer.from('${code}', 'base64');` };
    });
  },
};
