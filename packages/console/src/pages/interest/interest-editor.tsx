import type { ComponentChildren } from 'preact';
import { Badge, ProblemNotice, Notice } from '../../components/feedback.tsx';
import { Card } from '../../components/layout.tsx';
import { SparqlEditor } from '../../editor/sparql-editor.tsx';
import { EXAMPLES } from './examples.ts';
import { PreviewCards, usePreview } from './preview.tsx';

interface Props {
  source: string;
  interest: string;
  onChange(interest: string): void;
  /** The form or the buttons below the editor. */
  children: ComponentChildren;
}

/** The editor for an interest, with its preview and plan beside it. */
export function InterestEditor({ source, interest, onChange, children }: Props) {
  const check = usePreview(source, interest);
  const { data, problem, isCurrent } = check;
  const examples = (
    <select
      aria-label="Start from an example"
      value={Object.keys(EXAMPLES).find((name) => EXAMPLES[name] === interest) ?? ''}
      onChange={({ currentTarget }) => onChange(EXAMPLES[currentTarget.value] ?? interest)}
    >
      <option value="" disabled>
        Start from an example…
      </option>
      {Object.keys(EXAMPLES).map((name) => (
        <option key={name}>{name}</option>
      ))}
    </select>
  );
  return (
    <div class="columns">
      <div class="stack loose">
        <Card title="Interest" actions={examples}>
          <SparqlEditor
            label="Interest"
            text={interest}
            onChange={onChange}
            problem={isCurrent ? problem : undefined}
          />
          <ProblemNotice problem={problem} />
          {data?.warnings.map((warning) => (
            <Notice key={warning} tone="warning">
              <p>{warning}</p>
            </Notice>
          ))}
          {!problem && (
            <p>{isCurrent ? <Badge tone="good" label="Valid" /> : <Badge tone="quiet" label="Checking" />}</p>
          )}
        </Card>
        {children}
      </div>
      <PreviewCards check={check} />
    </div>
  );
}
