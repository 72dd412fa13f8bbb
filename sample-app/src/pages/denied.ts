import type { SecurityRequest } from 'nestjs-firewall';
import { html } from './html.js';
import { render } from './page.js';

/** What a user who is logged in, but not allowed, gets. */
export function deniedPage(request: SecurityRequest): Response {
  const page = {
    title: 'Access denied',
    content: html`
      <p role="alert">This page is not for your account.</p>
      <p><a href="/admin">Back</a></p>
    `,
    data: { statusCode: 403, message: 'Access denied.', error: 'Forbidden' },
  };
  const { body, headers } = render(page, request.header('accept'));
  return new Response(body, { status: 403, headers });
}
