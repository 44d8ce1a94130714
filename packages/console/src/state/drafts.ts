import { useState } from 'preact/hooks';

const drafts = new Map<string, string>();

/**
 * Like `useState` for text that the user is editing, but it survives a visit to another page. A draft that equals
 * `initial`, as after saving, is dropped, so that it cannot later undo what someone else has saved.
 */
export function useDraft(key: string, initial: string): [text: string, setText: (text: string | undefined) => void] {
  const [, rerender] = useState<string>();
  if (drafts.get(key) === initial) drafts.delete(key);
  const setText = (text: string | undefined) => {
    if (text === undefined) drafts.delete(key);
    else drafts.set(key, text);
    rerender(text);
  };
  return [drafts.get(key) ?? initial, setText];
}

export function forgetDrafts(keyPrefix = ''): void {
  for (const key of drafts.keys()) if (key.startsWith(keyPrefix)) drafts.delete(key);
}
