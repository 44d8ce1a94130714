// The web console: a Preact application that the service serves, and that uses only its HTTP API. `api/` makes the
// requests, `pages/` has the pages, and `components/` what they share.
import { CHART_STYLE } from '@sluice/charts';
import { render } from 'preact';
import { App } from './pages/app.tsx';

// The content security policy forbids style elements, but not a sheet that a script constructs.
const charts = new CSSStyleSheet();
charts.replaceSync(CHART_STYLE);
document.adoptedStyleSheets = [charts];

document.body.replaceChildren();
render(<App />, document.body);
