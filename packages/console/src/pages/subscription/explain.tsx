import type { Change, Explanation } from '@sluice/service/api-types';
import { json } from '../../api/client.ts';
import { useAction, useResource } from '../../api/hooks.ts';
import { Button, Form, TextField } from '../../components/controls.tsx';
import { ProblemNotice, Loading, Notice } from '../../components/feedback.tsx';
import { Card } from '../../components/layout.tsx';
import { escapeBidi, Statement, Term } from '../../components/triples.tsx';
import { count, counted } from '../../format.ts';
import { useDraft } from '../../state/drafts.ts';
import { expandName, type Prefixes, shortTerm, termsOf } from '../../terms.ts';
import type { TabProps } from './tab-props.ts';

const SUGGESTIONS = 4;

function Triples({ title, sample, prefixes }: { title: string; sample: Explanation['replica']; prefixes: Prefixes }) {
  const { count: all, first } = sample;
  if (all === 0) return null;
  return (
    <div class="stack tight">
      <h3>{title}</h3>
      <ul class="difference">
        {first.map((text) => (
          <li class="line quiet">
            <span>
              <Statement text={text} prefixes={prefixes} />
            </span>
          </li>
        ))}
      </ul>
      {all > first.length && <p class="muted">And {count(all - first.length)} more.</p>}
    </div>
  );
}

function Role({ variable, holding, lacking, prefixes }: Explanation['roles'][number] & { prefixes: Prefixes }) {
  const lines = (patterns: readonly string[], tone: string, word: string) =>
    patterns.map((pattern) => (
      <li class={`line ${tone}`}>
        <span class="sign word">{word}</span>{' '}
        <span>
          <Statement text={pattern} prefixes={prefixes} />
        </span>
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

function ExplanationView({
  subject,
  replica,
  potential,
  roles,
  note,
  warnings,
  prefixes,
}: Explanation & { prefixes: Prefixes }) {
  const isIn = replica.count > 0;
  return (
    <>
      <div role="status">
        <Notice
          tone={isIn ? 'good' : 'quiet'}
          title={`${escapeBidi(shortTerm(subject, prefixes))} is ${isIn ? '' : 'not '}in the replica`}
        >
          <p>
            {isIn
              ? `It is the subject of ${counted(replica.count, 'triple')} there.`
              : 'No triple there has it as its subject.'}{' '}
            {note}
          </p>
        </Notice>
      </div>
      {roles.map((role) => (
        <Role key={role.variable} {...role} prefixes={prefixes} />
      ))}
      <Triples title="In the replica" sample={replica} prefixes={prefixes} />
      <Triples title="Kept as potentially interesting" sample={potential} prefixes={prefixes} />
      {warnings?.map((warning) => (
        <Notice key={warning} tone="warning">
          <p>{warning}</p>
        </Notice>
      ))}
    </>
  );
}

/** Offers recently changed subjects, for a user who has no IRI at hand. */
function Suggestions(props: { path: string; prefixes: Prefixes; onChoose(subject: string): void }) {
  const { data } = useResource<{ changes: Change[] }>(`${props.path}/changes?limit=${SUGGESTIONS}`);
  const lines = data?.changes.flatMap(({ sample }) => [...sample.removed, ...sample.added]) ?? [];
  const subjects = [...new Set(lines.map((line) => termsOf(line)[0]))].filter((term) => term.startsWith('<'));
  if (subjects.length === 0) return null;
  return (
    <div class="stack tight">
      <p class="muted">Or one that has changed lately:</p>
      <div class="row">
        {subjects.slice(0, SUGGESTIONS).map((subject) => (
          <Button key={subject} onClick={() => props.onChoose(shortTerm(subject, props.prefixes))}>
            <Term term={subject} prefixes={props.prefixes} />
          </Button>
        ))}
      </div>
    </div>
  );
}

export function Explain({ path, prefixes }: TabProps) {
  const [subject, setSubject] = useDraft(`${path}/explain`, '');
  const explaining = useAction((subject: string) =>
    json<Explanation>(`${path}/explain?subject=${encodeURIComponent(expandName(subject.trim(), prefixes))}`),
  );
  const choose = (chosen: string) => {
    setSubject(chosen);
    explaining.run(chosen);
  };
  return (
    <Card
      title="Why is this resource here, or not?"
      about="Sluice shows which patterns of the interest it has, and which it lacks."
    >
      <Form class="ask" onSubmit={() => explaining.run(subject)}>
        <TextField
          label="Resource"
          value={subject}
          onChange={setSubject}
          placeholder="An IRI, or a prefixed name"
          required
        />
        <Button kind="primary" isUnavailable={explaining.isBusy}>
          Explain
        </Button>
      </Form>
      <Suggestions path={path} prefixes={prefixes} onChoose={choose} />
      <ProblemNotice problem={explaining.problem} />
      {explaining.isBusy ? (
        <Loading />
      ) : (
        explaining.data && <ExplanationView {...explaining.data} prefixes={prefixes} />
      )}
    </Card>
  );
}
