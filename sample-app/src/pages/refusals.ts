import type { SecurityRequest } from 'nestjs-firewall';
import { html } from './html.js';
import { render } from './page.js';

/** A 403, for the failure hooks and the `accessDeniedHandler`. */
export function forbidden(request: SecurityRequest, title: string, message: string): Response {
  const content = html`<p role="alert">${message}</p>
    <p><a href="/admin">Back</a></p>`;
  const data = { statusCode: 403, message, error: 'Forbidden' };
  const { body, headers } = render({ title, content, data }, request.header('accept'));
  return new Response(body, { status: 403, headers });
}
