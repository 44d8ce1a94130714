/** Each is legible on both a light and a dark page. */
const COLOURS = ['#2f7fd1', '#d9822b', '#2a9d78', '#d1495b', '#8e6bd1', '#7d8794'];

/** The classes of a series. Once the colours are used up, they come again, dashed or paler. */
export const colourOf = (series: number): string =>
  `chart-colour-${series % COLOURS.length}${series < COLOURS.length ? '' : ' chart-again'}`;

/** Text and grid take their colour from the page. */
export const CHART_STYLE = `
.chart { margin: 0; min-width: 0 }
.chart figcaption { font-weight: 600; margin-bottom: 6px }
.chart svg { display: block; width: 100%; height: auto; overflow: visible }
.chart text { font-size: 12px; fill: currentColor; fill-opacity: 0.72; font-variant-numeric: tabular-nums }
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
${COLOURS.map((colour, index) => `.chart-colour-${index} { --series: ${colour} }`).join('\n')}
`;
