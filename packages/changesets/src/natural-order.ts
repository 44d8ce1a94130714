/** A sort key that orders as people expect: 9 before 10, whatever the letter case and the locale. */
export const naturalKey = (text: string): string =>
  text.toLowerCase().replace(/0*(\d+)/g, (_, digits: string) => String(digits.length).padStart(3, '0') + digits);

export const textOrder = (a: string, b: string): number => (a < b ? -1 : a > b ? 1 : 0);

export const naturalOrder = (a: string, b: string): number =>
  textOrder(naturalKey(a), naturalKey(b)) || textOrder(a, b);

export const sortedNaturally = (texts: Iterable<string>): string[] =>
  Array.from(texts, (text) => ({ text, key: naturalKey(text) }))
    .sort((a, b) => textOrder(a.key, b.key) || textOrder(a.text, b.text))
    .map(({ text }) => text);
