// CodeMirror is most of the console's size, so this module is loaded only when a page needs an editor.
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import {
  bracketMatching,
  HighlightStyle,
  indentOnInput,
  StreamLanguage,
  syntaxHighlighting,
} from '@codemirror/language';
import { sparql } from '@codemirror/legacy-modes/mode/sparql';
import { type Diagnostic, lintGutter, setDiagnostics } from '@codemirror/lint';
import type { Text } from '@codemirror/state';
import { drawSelection, EditorView, keymap, lineNumbers } from '@codemirror/view';
import { tags } from '@lezer/highlight';
import type { Problem } from '../api/client.ts';

const COLOURS = HighlightStyle.define([
  { tag: [tags.keyword, tags.standard(tags.variableName)], color: 'var(--keyword)' },
  { tag: tags.atom, color: 'var(--text)' },
  { tag: tags.local(tags.variableName), color: 'var(--accent)' },
  { tag: [tags.string, tags.meta], color: 'var(--literal)' },
  { tag: tags.comment, color: 'var(--muted)' },
]);

const THEME = EditorView.theme({
  '&': { maxHeight: '70vh' },
  '&.cm-focused': { outline: 'none' },
  '.cm-scroller': { font: '13px/1.65 var(--mono)', fontVariantLigatures: 'none' },
  '.cm-content': { padding: '10px 0', minHeight: 'var(--editor-height)' },
  '.cm-gutters': { background: 'none', color: 'var(--muted)', border: 'none' },
  '.cm-lineNumbers .cm-gutterElement': { padding: '0 8px 0 0' },
  '.cm-cursor': { borderColor: 'var(--text)' },
  '.cm-selectionBackground, &.cm-focused > .cm-scroller > .cm-selectionLayer .cm-selectionBackground': {
    background: 'var(--selection)',
  },
  '.cm-tooltip': { background: 'var(--surface)', border: '1px solid var(--border)', maxWidth: '80vw' },
});

/** Chromium sets a style attribute when typing replaces a selection, which the content security policy forbids. */
const REPLACE_SELECTION = EditorView.domEventHandlers({
  beforeinput({ inputType, data }, view) {
    if (inputType !== 'insertText' || data === null || view.state.selection.main.empty) return false;
    view.dispatch(view.state.replaceSelection(data), { userEvent: 'input.type', scrollIntoView: true });
    return true;
  },
});

function diagnosticsOf(text: Text, problem: Problem | undefined): Diagnostic[] {
  if (!problem?.line || problem.line > text.lines) return [];
  const line = text.line(problem.line);
  const from = Math.min(line.from + (problem.column ?? 1) - 1, line.to);
  const word = /^\S*/.exec(text.sliceString(from, line.to))?.[0] ?? '';
  return [{ from, to: from + word.length, severity: 'error', message: problem.message.replace(/\n\n.*\n *\^/, '') }];
}

export interface Editor {
  setText(text: string): void;
  mark(problem: Problem | undefined): void;
  destroy(): void;
}

export function createEditor(
  host: HTMLElement,
  options: { label: string; text: string; onChange(text: string): void; onSubmit(): void },
): Editor {
  // In a shadow root, CodeMirror constructs its style sheets, which the content security policy allows.
  const root = host.attachShadow({ mode: 'open' });
  const submit = () => {
    options.onSubmit();
    return true;
  };
  const view = new EditorView({
    root,
    parent: root,
    doc: options.text,
    extensions: [
      // Tab is left to the browser, so that the keyboard can always leave.
      keymap.of([{ key: 'Mod-Enter', run: submit }, ...defaultKeymap, ...historyKeymap]),
      lintGutter(),
      lineNumbers(),
      history(),
      drawSelection(),
      indentOnInput(),
      bracketMatching(),
      StreamLanguage.define(sparql),
      syntaxHighlighting(COLOURS),
      THEME,
      REPLACE_SELECTION,
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ 'aria-label': options.label }),
      EditorView.updateListener.of(({ docChanged, state }) => docChanged && options.onChange(state.doc.toString())),
    ],
  });
  return {
    setText(text) {
      const { doc } = view.state;
      if (!doc.eq(view.state.toText(text))) view.dispatch({ changes: { from: 0, to: doc.length, insert: text } });
    },
    mark: (problem) => view.dispatch(setDiagnostics(view.state, diagnosticsOf(view.state.doc, problem))),
    destroy: () => view.destroy(),
  };
}
