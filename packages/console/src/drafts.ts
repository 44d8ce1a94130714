import { useState } from 'preact/hooks';

const drafts = new Map<string, string>();

/**
 * Text that the user is writing. It is still there after a look at another page. Once it is the same as `initial`, as
 * after saving, it follows that again, and cannot undo what somebody else saves later.
 */
export function useDraft(key: string, initial: string): [text: string, setText: (text: string | undefined) => void] {
  const [, show] = useState<string>();
  if (drafts.get(key) === initial) drafts.delete(key);
  const setText = (text: string | undefined) => {
    if (text === undefined) drafts.delete(key);
    else drafts.set(key, text);
    show(text);
  };
  return [drafts.get(key) ?? initial, setText];
}

export function forgetDrafts(under = ''): void {
  for (const key of drafts.keys()) if (key.startsWith(under)) drafts.delete(key);
}
