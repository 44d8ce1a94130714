import { serialText } from '@sluice/rdf';

/** A log entry's name in the subscription's own feed. */
export const positionOf = (entry: number): string => serialText(entry);

export const POSITION = /^\d{1,15}$/;
