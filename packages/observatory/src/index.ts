// The observatory: a record of what each fetch of a document saw, from polling rounds and from imported crawls. It
// gives the analyses and the RDF model of Käfer et al. Here a snapshot has their meaning: the observations of one crawl
// or round.
export { reportOf } from './analyses.ts';
export { CrawlData } from './crawl/crawl-data.ts';
export { type Crawl, findCrawls } from './crawl/folders.ts';
export { importCrawl, type Imported } from './crawl/import.ts';
export { IncrementalExport, exportedTriples } from './export.ts';
export { type Exchange, type Failure, FAILURE_STATUS, type Fetch } from './records/fetch.ts';
export { canonicalGraph, type Graph, graphHash } from './records/graph.ts';
export { type Observation, observationsOf } from './records/history.ts';
export { applyRetention, type ObservatorySettings, record } from './records/record.ts';
export type { DomainSummary, Report } from './report.ts';
