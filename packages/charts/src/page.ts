import type { Chart, Hyperscript } from './chart.ts';
import { drawChart } from './draw.ts';
import { CHART_STYLE } from './style.ts';

export interface Page {
  readonly title: string;
  readonly introduction: string;
  readonly charts: readonly Chart[];
}

const PAGE_STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
main { display: grid; gap: 36px; max-width: 680px; margin: 40px auto; padding: 0 16px }
h1 { margin: 0 0 8px; font-size: 24px }
header p { margin: 0 }`;

const escaped = (text: string): string => text.replace(/[&<>"]/g, (found) => `&#${found.charCodeAt(0)};`);

const h: Hyperscript<{ html: string }> = (tag, attributes, ...children) => {
  const pairs = Object.entries(attributes).map(([name, value]) => ` ${name}="${escaped(String(value))}"`);
  const content = children.map((child) => (typeof child === 'string' ? escaped(child) : child.html));
  return { html: `<${tag}${pairs.join('')}>${content.join('')}</${tag}>` };
};

/** A whole HTML file, which runs no script and loads nothing. */
export function chartPage({ title, introduction, charts }: Page): string {
  const header = h('header', {}, h('h1', {}, title), h('p', {}, introduction));
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="content-security-policy" content="default-src 'none'; style-src 'unsafe-inline'">
${h('title', {}, title).html}
<style>${PAGE_STYLE}${CHART_STYLE}</style>
${h('main', {}, header, ...charts.map((chart) => drawChart(chart, h))).html}
</html>
`;
}
