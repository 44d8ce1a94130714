import { Option } from 'commander';

export const examples = (...lines: string[]): string =>
  `\n${lines.length > 1 ? 'Examples' : 'Example'}:\n${lines.map((line) => `  ${line}`).join('\n')}`;

export const stateOption = (): Option => new Option('--state <dir>', 'the state folder').default('.sluice');

/** A command's code is loaded only when it runs, which keeps `--help` quick. */
export const lazily =
  <Parameters extends unknown[]>(load: () => Promise<{ run(...parameters: Parameters): Promise<void> }>) =>
  async (...parameters: Parameters): Promise<void> =>
    (await load()).run(...parameters);
