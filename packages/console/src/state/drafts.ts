import { createContext } from 'preact';
import { useContext, useState } from 'preact/hooks';

/** The user's unsaved texts, by key. `App` provides the map, which lasts as long as the page. */
export const Drafts = createContext(new Map<string, string>());

/**
 * Like `useState` for text that the user is editing, but it survives a visit to another page. A draft that equals
 * `initial`, as after saving, is dropped, so that it cannot later undo what someone else has saved.
 */
export function useDraft(key: string, initial: string): [text: string, setText: (text: string | undefined) => void] {
  const drafts = useContext(Drafts);
  const [, rerender] = useState<string>();
  if (drafts.get(key) === initial) drafts.delete(key);
  const setText = (text: string | undefined) => {
    if (text === undefined) drafts.delete(key);
    else drafts.set(key, text);
    rerender(text);
  };
  return [drafts.get(key) ?? initial, setText];
}

/** Returns a function that drops all drafts whose keys begin with `keyPrefix`. */
export function useForgetDrafts(keyPrefix = ''): () => void {
  const drafts = useContext(Drafts);
  return () => {
    for (const key of drafts.keys()) if (key.startsWith(keyPrefix)) drafts.delete(key);
  };
}
