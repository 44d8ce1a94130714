import { serialText } from '@sluice/rdf';

/** The position of a log entry in the subscription's own feed, such as 000009. */
export const positionOf = (entry: number): string => serialText(entry);

export const POSITION = /^\d{1,15}$/;
