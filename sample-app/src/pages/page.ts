import { readFileSync } from 'node:fs';
import { Html, html } from './html.js';

const STYLE = new Html(
  `<style>${readFileSync(new URL('../../style.css', import.meta.url), 'utf8')}</style>`,
);

/** An answer in two forms: `content` for a browser, `data` for a program. */
export interface Page {
  title: string;
  content: Html;
  data: object;
}

function layout({ title, content }: Page): Html {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title} · Sample app</title>
        ${STYLE}
      </head>
      <body>
        <header><a href="/">nestjs-firewall sample</a></header>
        <main>
          <h1>${title}</h1>
          ${content}
        </main>
      </body>
    </html>`;
}

export function render(page: Page, accept = ''): { body: string; headers: Record<string, string> } {
  const asHtml = accept.includes('text/html');
  return {
    body: asHtml ? layout(page).text : JSON.stringify(page.data),
    headers: {
      'content-type': `${asHtml ? 'text/html' : 'application/json'}; charset=utf-8`,
      vary: 'Accept',
      'cache-control': 'no-store',
      'content-security-policy':
        "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
      // The URL may hold an API key. A step-up needs it to bring a POST back to its page.
      'referrer-policy': 'same-origin',
    },
  };
}
