import { UsageError } from '@sluice/base';
import { explainResource, type ResourceExplanation, subscriptionsNamed } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import type { Subscription } from '@sluice/store';
import { statSync } from 'node:fs';
import { parse } from 'node:path';
import { readInterest } from '../interest-files.ts';
import { counted } from '../format.ts';
import { readState } from '../reading.ts';
import { terminal } from '../terminal.ts';

function linesOf(explanation: ResourceExplanation, name: string): string[] {
  const { subject, replica, potential, roles, note, warnings = [] } = explanation;
  const listed = ({ count, first }: typeof replica) => [
    ...first.map((triple) => `    ${triple}`),
    ...(count > first.length ? [`    and ${count - first.length} more`] : []),
  ];
  const lines =
    replica.count > 0
      ? [
          `${subject} is in the replica of "${name}", as the subject of ${counted(replica.count, 'triple')}:`,
          ...listed(replica),
        ]
      : [`${subject} is not in the replica of "${name}": no triple there has it as its subject.`];
  if (potential.count > 0)
    lines.push('', `Kept as potentially interesting: ${counted(potential.count, 'triple')}.`, ...listed(potential));
  for (const { variable, holding, lacking } of roles) {
    lines.push('', lacking.length === 0 ? `As ${variable} it is part of a solution:` : `As ${variable}:`);
    lines.push(
      ...holding.map((pattern) => `    has    ${pattern}`),
      ...lacking.map((pattern) => `    lacks  ${pattern}`),
    );
  }
  if (note !== undefined) lines.push('', note);
  return [...lines, ...warnings.flatMap((warning) => ['', `Warning: ${warning}`])];
}

export async function run(nameOrFile: string, { state, subject }: { state: string; subject?: string }): Promise<void> {
  const isFile = /[/\\]|\.(rq|sparql)$/i.test(nameOrFile) || statSync(nameOrFile, { throwIfNoEntry: false })?.isFile();
  const written = isFile ? readInterest(nameOrFile) : undefined;
  if (written && subject === undefined) return terminal.text(written.explain());

  const text = await readState(state, async (tables) => {
    const subscription = subscriptionsNamed(tables, written ? parse(nameOrFile).name : nameOrFile)[0] as Subscription;
    const interest = Interest.reopen(subscription.interest);
    if (written && written.digest !== interest.digest) {
      throw new UsageError(
        'interest-changed',
        `${nameOrFile} has changed since the state was built. Ask for "${subscription.name}" by name.`,
      );
    }
    if (subject === undefined) return interest.explain();
    return linesOf(await explainResource(tables, subscription, subject), subscription.name).join('\n');
  });
  await terminal.text(text);
}
