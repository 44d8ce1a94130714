import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Problem } from '../api/client.ts';
import { ProblemNotice, Loading } from '../components/feedback.tsx';
import type { Editor } from './codemirror.ts';

interface Props {
  label: string;
  text: string;
  onChange(text: string): void;
  /** Called on Ctrl-Enter. */
  onSubmit?(): void;
  /** Marked in the text, if it has a line number. */
  problem?: Problem;
}

const LOAD_FAILURE = new Problem({ code: 'editor', detail: 'The editor could not be loaded. Reload the page.' });

export function SparqlEditor(props: Props) {
  const host = useRef<HTMLDivElement>(null);
  const [editor, setEditor] = useState<Editor>();
  const [failure, setFailure] = useState<Problem>();
  const latest = useRef(props);
  latest.current = props;

  useLayoutEffect(() => {
    let created: Editor | undefined;
    import('./codemirror.ts').then(
      ({ createEditor }) => {
        if (!host.current) return;
        created = createEditor(host.current, {
          ...latest.current,
          onChange: (text) => latest.current.onChange(text),
          onSubmit: () => latest.current.onSubmit?.(),
        });
        setEditor(created);
      },
      () => setFailure(LOAD_FAILURE),
    );
    return () => created?.destroy();
  }, []);
  useLayoutEffect(() => editor?.setText(props.text), [editor, props.text]);
  useLayoutEffect(() => editor?.mark(props.problem), [editor, props.problem]);

  if (failure) return <ProblemNotice problem={failure} />;
  return (
    <div class="editor" ref={host}>
      {/* The editor's shadow root hides this. */}
      <Loading />
    </div>
  );
}
