/**
 * The engine's one copy of a text, as it keeps for property names. Two such copies compare by their address, and keep
 * nothing alive that the text was sliced from.
 */
export const interned = (text: string): string => Object.keys({ [text]: true })[0] as string;
