import type { SecurityRequest } from 'nestjs-firewall';
import { html } from './html.js';
import { render } from './page.js';

/** What the failure hooks answer outside the login hours. */
export function closedPage(request: SecurityRequest, message: string): Response {
  const page = {
    title: 'Closed now',
    content: html`<p role="alert">${message}</p>`,
    data: { statusCode: 403, message, error: 'Forbidden' },
  };
  const { body, headers } = render(page, request.header('accept'));
  return new Response(body, { status: 403, headers });
}
