import { publish, type PublishOptions } from '@sluice/changesets';
import { credentialsFromEnvironment } from '@sluice/http';
import { Interrupted, interruptibly } from '../interruption.ts';
import { counted } from '../format.ts';
import { progressReporter } from '../progress.ts';
import { terminal } from '../terminal.ts';

type Shared = 'kafka' | 'topic' | 'format' | 'wikibase' | 'after' | 'until' | 'follow' | 'skipMissing' | 'moved';

export async function run(flags: Pick<PublishOptions, Shared> & { changesets: string }): Promise<void> {
  const report = progressReporter();
  try {
    const { topic, changesets, position } = await interruptibly((signal) =>
      publish({
        ...flags,
        location: flags.changesets,
        credentials: credentialsFromEnvironment('SLUICE_SOURCE'),
        kafkaCredentials: credentialsFromEnvironment('SLUICE_TARGET'),
        signal,
        warn: terminal.warn,
        onProgress: (done, total) => report({ unit: 'changesets', done, total }),
      }),
    );
    const at = position === undefined ? '' : `, and stands at ${position}`;
    terminal.info(`${topic} has gained ${counted(changesets, 'changeset')}${at}.`);
  } catch (error) {
    // With --follow, a signal is the normal way to stop.
    if (!(flags.follow && error instanceof Interrupted)) throw error;
    terminal.info(error.message);
  }
}
