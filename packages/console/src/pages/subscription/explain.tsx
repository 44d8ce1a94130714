import { json } from '../../api/client.ts';
import { useAction } from '../../api/hooks.ts';
import type { Explanation, Sample } from '../../api/types.ts';
import { useDraft } from '../../drafts.ts';
import { Button, Form, TextField } from '../../parts/controls.tsx';
import { Card } from '../../parts/layout.tsx';
import { Failure, Loading, Notice } from '../../parts/states.tsx';
import { inFull } from '../../terms.ts';
import { count, counted } from '../../wording.ts';
import type { TabProps } from './tab.ts';

function Triples({ title, sample: { count: all, first } }: { title: string; sample: Sample }) {
  if (all === 0) return null;
  return (
    <div class="stack tight">
      <h3>{title}</h3>
      <pre>{first.join('\n')}</pre>
      {all > first.length && <p class="muted">And {count(all - first.length)} more.</p>}
    </div>
  );
}

function Role({ variable, holding, lacking }: Explanation['roles'][number]) {
  const lines = (patterns: readonly string[], tone: string, word: string) =>
    patterns.map((pattern) => (
      <li class={`line ${tone}`}>
        <span class="sign word">{word}</span> <span>{pattern}</span>
      </li>
    ));
  return (
    <div class="stack tight">
      <h3>
        As <code>{variable}</code>, it {lacking.length === 0 ? 'is part of a solution' : 'is in no solution'}
      </h3>
      <ul class="difference">
        {lines(holding, 'good', 'has')}
        {lines(lacking, 'bad', 'lacks')}
      </ul>
    </div>
  );
}

function Answer({ subject, replica, potential, roles, note }: Explanation) {
  const isIn = replica.count > 0;
  return (
    <>
      <div role="status">
        <Notice tone={isIn ? 'good' : 'quiet'} title={`${subject} is ${isIn ? '' : 'not '}in the replica`}>
          <p>
            {isIn
              ? `It is the subject of ${counted(replica.count, 'triple')} there.`
              : 'No triple there has it as its subject.'}{' '}
            {note}
          </p>
        </Notice>
      </div>
      {roles.map((role) => (
        <Role key={role.variable} {...role} />
      ))}
      <Triples title="In the replica" sample={replica} />
      <Triples title="Kept as potentially interesting" sample={potential} />
    </>
  );
}

export function Explain({ path, prefixes }: TabProps) {
  const [subject, setSubject] = useDraft(`${path}/explain`, '');
  const asking = useAction(() =>
    json<Explanation>(`${path}/explain?subject=${encodeURIComponent(inFull(subject.trim(), prefixes))}`),
  );
  return (
    <Card
      title="Why is this resource here, or not?"
      about="Sluice shows which patterns of the interest it has, and which it lacks."
    >
      <Form class="ask" onSubmit={asking.run}>
        <TextField
          label="Resource"
          value={subject}
          onChange={setSubject}
          placeholder="An IRI, or a prefixed name"
          required
        />
        <Button kind="primary" isUnavailable={asking.isBusy}>
          Explain
        </Button>
      </Form>
      <Failure problem={asking.problem} />
      {asking.isBusy ? <Loading /> : asking.data && <Answer {...asking.data} />}
    </Card>
  );
}
