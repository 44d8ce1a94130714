import { request as httpRequest } from 'node:http';
import { expect, test } from 'vitest';
import { serve } from '../support/http-server.ts';
import { at, client, eventually, freePort, serveBuilt, smallSource } from '../support/service.ts';
import { cellsOf, checkLooks, open, shows } from './browser.ts';

const adminToken = 'the-admins-token';

async function signIn({ field }, token: string) {
  await field('Token').fill(token);
  await field('Token').press('Enter');
}

test('the admin signs in and out, and the token is in no address', async () => {
  const service = await serveBuilt(smallSource().configuration({ adminToken }));
  const tab = await open(service.url, 'subscriptions/teams/delivery');
  const { page, main, button, requests } = tab;
  await signIn(tab, 'wrong');
  await shows(main.getByRole('alert'), 'The token is wrong');
  await checkLooks(page, 'sign-in');
  await signIn(tab, 'wrøng “token”');
  await shows(main.getByRole('alert'), 'visible ASCII');
  await signIn(tab, ` ${adminToken} `);
  await shows(main, /^teams .* No target/);
  await page.reload();
  await shows(main, /^teams/);
  expect([page.url(), ...requests].join()).not.toContain(adminToken);
  expect(await page.context().storageState()).toEqual({ cookies: [], origins: [] });

  await button('Sign out').click();
  await shows(main, /^Sign in/);
  expect(await page.evaluate(() => sessionStorage.length)).toBe(0);
});

test('a subscription’s token shows just that subscription, until it is revoked', async () => {
  const service = await serveBuilt(smallSource().configuration({ adminToken }));
  await eventually(() => service.status()).toMatchObject(at('000003'));
  const admin = await open(service.url, 'subscriptions/teams/manage');
  await signIn(admin, adminToken);
  await admin.button('Issue a token').click();
  const token = await admin.card('Token').locator('samp').innerText();
  expect(await client(service.url, token).json('/access')).toEqual({ subscription: 'teams', targets: [] });

  const own = await open(service.url, 'subscriptions/another');
  await signIn(own, token);
  const refused: string[] = [];
  own.page.on('response', (response) => response.status() >= 400 && refused.push(response.url()));
  await shows(own.main, /^teams Following/);
  for (const [tab, text] of Object.entries({
    Changes: ':bob',
    Delivery: 'Consumers',
    Interest: 'Valid',
    Manage: 'Revoke',
  })) {
    await own.link(tab).click();
    await shows(own.main, text);
  }
  expect(await own.page.getByText(/Overview|Observatory|Remove|Replace/).count()).toBe(0);
  expect(refused).toEqual([]);

  await admin.button('Replace…').click();
  await admin.button('Replace').click();
  await shows(own.main, /^Sign in .* no longer accepted/);
  await eventually(() => admin.card('Token').locator('samp').innerText()).not.toBe(token);
  await signIn(own, await admin.card('Token').locator('samp').innerText());
  await own.button('Revoke…').click();
  await own.button('Revoke').click();
  await shows(own.main, /^Sign in/);
  await shows(admin.card('Token'), 'None has been issued');
});

test('it works under a proxy’s path, and knows the proxy’s error page for the service being away', async () => {
  const port = await freePort();
  const proxy = await serve(({ method, path, headers, body }, response) => {
    if (!path.startsWith('/tools/sluice/')) return response.writeHead(404).end();
    const forwarded = {
      method,
      path: path.slice('/tools/sluice'.length),
      headers: { ...headers, host: `127.0.0.1:${port}` },
    };
    httpRequest({ host: '127.0.0.1', port, ...forwarded }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    )
      .on('error', () => response.writeHead(502, { 'content-type': 'text/html' }).end('<h1>Bad Gateway</h1>'))
      .end(body);
  });
  const publicUrl = `${proxy.url}/tools/sluice`;
  const service = await serveBuilt(smallSource().configuration({ listen: port, publicUrl, adminToken }));
  await eventually(() => service.status()).toMatchObject(at('000003'));
  const { page, card, link, field } = await open(publicUrl);
  await signIn({ field }, adminToken);
  await link('teams').click();
  await link('Delivery').click();
  await shows(card('Consumers'), `${publicUrl}/subscriptions/teams/sparql`);
  await link('Query').click();
  await field('Query').press('ControlOrMeta+Enter');
  await eventually(() => cellsOf(card('Results'))).toHaveLength(2);
  await service.close();
  await shows(page.getByRole('alert'), 'Sluice does not answer');
});

test('only the console’s own files are served without a token', async () => {
  const { url } = await serveBuilt(smallSource().configuration({ adminToken }));
  const { get } = client(url);
  const script = /src="(.*?)"/.exec(await (await get('/')).text())[1];
  expect((await get(`/${script}`)).headers.get('cache-control')).toContain('immutable');
  expect(await (await get('/console/licenses.txt')).text()).toMatch(/== @codemirror\/view [^]*== preact [^]*MIT/);
  for (const name of ['..%2Fsluice.js', '..%5Csluice.js', '%252e%252e%2Fsluice.js', 'index.html', 'absent.js']) {
    expect((await get(`/console/${name}`)).status, name).toBe(404);
  }
  expect((await get('/access')).status).toBe(401);
});
