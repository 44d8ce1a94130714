import { useState } from 'preact/hooks';

const drafts = new Map<string, string>();

/** Text that the user is writing. It is still there after a look at another page. */
export function useDraft(key: string, initial: string): [text: string, setText: (text: string | undefined) => void] {
  const [, show] = useState<string>();
  const setText = (text: string | undefined) => {
    if (text === undefined) drafts.delete(key);
    else drafts.set(key, text);
    show(text);
  };
  return [drafts.get(key) ?? initial, setText];
}

export const forgetDrafts = (): void => drafts.clear();
