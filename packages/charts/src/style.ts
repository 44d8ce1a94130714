import type { Chart, Colour } from './chart.ts';

/** Each is legible on both a light and a dark page. */
const COLOURS: Record<Colour, string> = {
  blue: '#2f7fd1',
  orange: '#d9822b',
  green: '#2a9d78',
  red: '#d1495b',
  purple: '#8e6bd1',
  grey: '#7d8794',
};
const NAMES = Object.keys(COLOURS);

/** The CSS classes of a series. When the colours run out they repeat, dashed or paler. */
export function colourOf({ series }: Chart, index: number): string {
  const chosen = series[index]?.colour;
  return `chart-${chosen ?? NAMES[index % NAMES.length]}${chosen || index < NAMES.length ? '' : ' chart-again'}`;
}

/** Text and grid take their colour from the page. */
export const CHART_STYLE = `
.chart { margin: 0; min-width: 0 }
.chart figcaption { font-weight: 600; margin-bottom: 6px }
.chart svg { display: block; width: 100%; height: auto; overflow: visible }
.chart text { font-size: 12px; fill: currentColor; fill-opacity: 0.72 }
.chart-grid { stroke: currentColor; stroke-opacity: 0.12 }
.chart-bar { fill: var(--series) }
.chart-bar.chart-again, .chart-key.chart-again { opacity: 0.55 }
.chart-line { fill: none; stroke: var(--series); stroke-width: 2; stroke-linejoin: round; stroke-linecap: round }
.chart-line.chart-again { stroke-dasharray: 5 5 }
.chart-legend { display: flex; flex-wrap: wrap; gap: 2px 16px; margin: 0 0 8px; padding: 0; list-style: none; font-size: 13px }
.chart-key { display: inline-block; width: 10px; height: 10px; margin-right: 6px; border-radius: 2px; background: var(--series) }
.chart-key-lines { width: 16px; height: 0; vertical-align: middle; border-top: 3px solid var(--series); background: none }
.chart-key-lines.chart-again { border-top-style: dotted; opacity: 1 }
.chart-empty { margin: 0; padding: 32px 0; text-align: center }
${Object.entries(COLOURS)
  .map(([name, colour]) => `.chart-${name} { --series: ${colour} }`)
  .join('\n')}
`;
