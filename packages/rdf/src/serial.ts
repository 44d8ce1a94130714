/** How DBpedia Live spells a changeset's number, and so how every feed that Sluice writes does. */
export const serialText = (serial: number): string => String(serial).padStart(6, '0');
