/** A log entry's name in the subscription's own feed. */
export const positionOf = (entry: number): string => String(entry).padStart(6, '0');

export const POSITION = /^\d{1,15}$/;
