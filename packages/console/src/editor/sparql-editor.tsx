import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Problem } from '../api/client.ts';
import { Failure, Loading } from '../parts/states.tsx';
import type { Editor } from './codemirror.ts';

interface Props {
  label: string;
  text: string;
  onChange(text: string): void;
  /** For Ctrl-Enter. */
  onSubmit?(): void;
  /** It is marked in the text, if it has a place there. */
  problem?: Problem;
}

const UNLOADED = new Problem({ code: 'editor', detail: 'The editor could not be loaded. Reload the page.' });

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
      () => setFailure(UNLOADED),
    );
    return () => created?.destroy();
  }, []);
  useLayoutEffect(() => editor?.setText(props.text), [editor, props.text]);
  useLayoutEffect(() => editor?.mark(props.problem), [editor, props.problem]);

  if (failure) return <Failure problem={failure} />;
  return (
    <div class="editor" ref={host}>
      {/* The editor's shadow root hides this. */}
      <Loading />
    </div>
  );
}
