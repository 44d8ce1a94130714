// The one form of a Wikibase's data, which is that of its update stream. Dumps and endpoints have other forms, and are
// converted while they are read: a removal from the stream then finds the triple that it means.
export { adviceIfAbsent } from './absent-patterns.ts';
export {
  convertEndpointTerm,
  asQueryServiceKeeps,
  EndpointConversion,
  endpointSpellings,
  mayBeRounded,
} from './endpoint-conversion.ts';
export { wikibaseOf, WIKIDATA } from './names.ts';
