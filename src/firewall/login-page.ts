import type { Exchange } from '../http/exchange.js';
import { page } from '../http/page.js';
import { peekTarget, takeLoginState } from '../session/login-state.js';
import { escapeHtml } from '../support/text.js';
import { type FirewallContext, loginPathOf, pageLogins } from './firewall-context.js';
import type { PageLogin } from './mechanism.js';

function form(
  fields: NonNullable<PageLogin['form']>,
  index: number,
  lastUsername: string,
  remember: string | undefined,
  target: string | undefined,
): string {
  const back = target
    ? `\n<input type="hidden" name="_target_path" value="${escapeHtml(target)}">`
    : '';
  const suffix = index === 0 ? '' : `-${index + 1}`;
  const focus = (wanted: boolean): string => (wanted && index === 0 ? ' autofocus' : '');
  return `<form method="post" action="${escapeHtml(fields.action)}">${back}
<label for="username${suffix}">Username</label>
<input id="username${suffix}" name="${escapeHtml(fields.username)}" value="${escapeHtml(lastUsername)}" autocomplete="username" autocapitalize="none" spellcheck="false" required${focus(!lastUsername)}>
<label for="password${suffix}">Password</label>
<input id="password${suffix}" name="${escapeHtml(fields.password)}" type="password" autocomplete="current-password" required${focus(!!lastUsername)}>
${remember ? `<label class="choice"><input type="checkbox" name="${escapeHtml(remember)}"> Keep me logged in</label>\n` : ''}<button type="submit">Log in</button>
</form>`;
}

function withTarget(href: string, target: string | undefined): string {
  return target
    ? `${href}${href.includes('?') ? '&' : '?'}_target_path=${encodeURIComponent(target)}`
    : href;
}

/** The built-in login page: every way in that the firewall offers at `path`. */
export function loginPage(exchange: Exchange, firewall: FirewallContext, path: string): Response {
  const { error, lastUsername } = takeLoginState(exchange);
  // The cookie is shared by all tabs, so each page takes its own copy of the target.
  const target = peekTarget(exchange, firewall.name);
  const logins = pageLogins(firewall.mechanisms).filter(
    (it) => loginPathOf(it, firewall).toLowerCase() === path.toLowerCase(),
  );
  const forms = logins
    .flatMap((it) => it.form ?? [])
    .map((it, i) => form(it, i, lastUsername, firewall.rememberMe?.parameter, target));
  const links = logins
    .flatMap((it) => it.link ?? [])
    .map(
      ({ href, label }) =>
        `<a class="button" href="${escapeHtml(withTarget(href, target))}">${escapeHtml(label)}</a>`,
    );
  const hints = logins.flatMap(({ hint }) => (hint ? `<p>${escapeHtml(hint)}</p>` : []));
  return page('Log in', error, [...forms, ...links].join('\n') || hints.join('\n'));
}
