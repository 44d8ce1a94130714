import { expect, test } from 'vitest';
import { serve } from '../support/http-server.ts';
import { at, eventually, serveBuilt, smallSource } from '../support/service.ts';
import { isUpdate, smallStore } from '../support/small-store.ts';
import { checkLooks, open, shows } from './browser.ts';

const MARKUP = '<img src=x onerror=alert(1)><script>alert(2)</script><b>bold</b>';
const SCRIPT = 'javascript:alert(3)';

const HOSTILE = `<${SCRIPT}> <http://example.org/team> <data:text/html,hello> .
<data:text/html,hello> <http://example.org/label> "${MARKUP}" .
<data:text/html,hello> <http://example.org/label> "\u202Ebackwards ${'W'.repeat(5000)}" .
`;

test('markup and script addresses in data, and in what a store answers, stay text', async () => {
  const { configuration } = smallSource({ 'feed/000003.added.nt': HOSTILE });
  const { update, query } = await smallStore(
    (request, response) =>
      isUpdate(request) &&
      request.body.includes('onerror') &&
      response.writeHead(400).end(`Parse error at ${MARKUP}\u202E`),
  );
  const service = await serveBuilt(configuration({ targets: { store: { update, query } } }, { target: 'store' }));
  await eventually(() => service.status()).toMatchObject({ ...at('000003'), rejected: 1 });
  const { page, main, link, field, button } = await open(service.url, 'subscriptions/teams/changes');
  const staysText = async (name: string, ...texts: string[]) => {
    for (const text of texts) await shows(main, text);
    expect(await main.locator('img, script, b, a:not([href^="#/"])').count()).toBe(0);
    expect(await main.innerText()).not.toContain('\u202E');
    await checkLooks(page, `hostile-${name}`);
  };

  await staysText('changes', MARKUP, `<${SCRIPT}>`, '"\\u202Ebackwards', 'more characters');
  await link('Delivery').click();
  await staysText('delivery', MARKUP, 'Parse error');
  await link('Query').click();
  await button('Run').click();
  await staysText('query', MARKUP, `<${SCRIPT}>`);
  await link('Explain').click();
  await field('Resource').fill('<data:text/html,hello>');
  await button('Explain').click();
  await staysText('explain', MARKUP, '"\\u202Ebackwards', 'more characters');
});

test('the policy would stop markup, inline script, inline style and other origins, had any slipped through', async () => {
  const elsewhere = await serve((_, response) => response.end());
  const service = await serveBuilt(smallSource().configuration());
  const policy = (await service.get('/')).headers.get('content-security-policy');
  expect(policy).not.toMatch(/unsafe|\*|https?:/);

  const { page, main, faults } = await open(service.url);
  await shows(main, 'teams');
  const outcomes = await page.evaluate(async (url) => {
    const attempts = [
      () => (document.body.innerHTML = '<b>bold</b>'),
      () => (document.createElement('script').textContent = 'alert(1)'),
      () => fetch(url, { mode: 'no-cors' }),
    ];
    document.head.append(Object.assign(document.createElement('style'), { textContent: 'main { display: none }' }));
    return (await Promise.allSettled(attempts.map(async (attempt) => attempt()))).map(({ status }) => status);
  }, elsewhere.url);
  expect(outcomes).toEqual(['rejected', 'rejected', 'rejected']);
  expect(await main.isVisible()).toBe(true);
  expect(elsewhere.requests).toEqual([]);
  // This also shows that the other tests would notice a violation.
  const violated = ['connect-src', 'require-trusted-types-for', 'require-trusted-types-for', 'style-src-elem'];
  await eventually(() => faults.toSorted()).toEqual(violated.map((directive) => `policy: ${directive}`));
  faults.length = 0;
});
