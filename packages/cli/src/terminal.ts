import { codeOf, messageOf, SluiceError } from '@sluice/base';
import type { Triple } from '@sluice/rdf';

const { stdout, stderr } = process;

// `data` reports a failed write to its caller. Without these listeners it would also crash the process.
stdout.on('error', () => undefined);
stderr.on('error', () => undefined);

/** Source data may hold control characters, which a terminal would obey. */
const escapeControls = (text: string): string =>
  text.replace(/[\x00-\x08\x0b-\x1f\x7f-\x9f]/g, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`);

const coloured = (code: number, text: string): string =>
  stderr.isTTY && stderr.hasColors() ? `\x1b[${code}m${text}\x1b[0m` : text;

let hasStatusLine = false;

function writeAboveStatus(text: string): void {
  terminal.status(undefined);
  stderr.write(`${text}\n`);
}

/** Data goes to standard output, everything else to standard error. */
export const terminal = {
  info: (message: string): void => writeAboveStatus(escapeControls(message)),
  warn: (message: string): void => writeAboveStatus(`${coloured(33, 'warning:')} ${escapeControls(message)}`),
  error: (message: string): void => writeAboveStatus(`${coloured(31, 'error:')} ${escapeControls(message)}`),

  /** Shows a status line in place of the last one. `undefined` clears it. */
  status(line: string | undefined): void {
    if (line !== undefined || hasStatusLine)
      stderr.write(`\r\x1b[K${line?.slice(0, (stderr.columns || 80) - 1) ?? ''}`);
    hasStatusLine = line !== undefined;
  },

  /** Resolves when the text has been written, so a slow reader holds up the writer. */
  data(text: string): Promise<void> {
    terminal.status(undefined);
    return new Promise((resolve, reject) => {
      stdout.write(text, (error) => {
        if (!error) resolve();
        else if (codeOf(error) === 'EPIPE') reject(error);
        else reject(new SluiceError('output-failed', `Cannot write the output: ${messageOf(error)}`));
      });
    });
  },

  text: (text: string): Promise<void> => terminal.data(`${escapeControls(text)}\n`),

  json: (value: unknown): Promise<void> => terminal.data(`${JSON.stringify(value, undefined, 2)}\n`),

  async triples(pages: AsyncIterable<readonly Triple[]>): Promise<void> {
    for await (const page of pages) if (page.length > 0) await terminal.data(`${page.join('\n')}\n`);
  },
};
