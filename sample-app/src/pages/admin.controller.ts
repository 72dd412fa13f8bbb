import { Controller, Get, UseInterceptors } from '@nestjs/common';
import { CurrentToken, CurrentUser, PreAuthenticatedToken, Token, User } from 'nestjs-firewall';
import { html } from './html.js';
import { PageInterceptor } from './page.interceptor.js';
import type { Page } from './page.js';

/** No guard is named here: the firewall's pattern covers these routes. */
@Controller('admin')
@UseInterceptors(PageInterceptor)
export class AdminController {
  @Get(['', 'foo'])
  foo(@CurrentUser() { username, roles }: User, @CurrentToken() token: Token): Page {
    const leave =
      token instanceof PreAuthenticatedToken
        ? html`<p>An API key starts no session, so there is nothing to log out of.</p>`
        : html`<form method="post" action="/logout"><button>Log out</button></form>`;
    return {
      title: `Hello, ${username}`,
      data: { username, roles },
      content: html`
        <p>You are in <code>${token.providerKey}</code> with <code>${roles.join(', ')}</code>.</p>
        ${leave}
      `,
    };
  }
}
