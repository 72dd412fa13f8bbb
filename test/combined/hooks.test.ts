import { PreAuthenticatedToken, simplePreauth } from 'nestjs-firewall';
import { PLATFORMS, startApp } from '../support/app.js';
import { AdminController, security } from '../support/fixtures.js';

describe.each(PLATFORMS)("an authenticator's hooks beside the options' on %s", (platform) => {
  it.each([
    ['are null', null],
    ['return null', () => null],
  ])('still asks the handlers when its own hooks %s', async (_, hook) => {
    const authenticator: any = {
      createToken: (request: any, key: string) =>
        new PreAuthenticatedToken('', request.header('x-name'), key),
      supportsToken: () => true,
      async authenticateToken({ credentials }: any, users: any, key: string) {
        const user = await users.loadUserByUsername(credentials);
        return user && new PreAuthenticatedToken(user, null, key, user.roles);
      },
      onAuthenticationSuccess: hook,
      onAuthenticationFailure: hook,
    };
    const mechanism = simplePreauth({
      authenticator,
      successHandler: { onAuthenticationSuccess: () => new Response(null, { status: 451 }) },
      failureHandler: { onAuthenticationFailure: () => new Response(null, { status: 418 }) },
    });
    const { http } = await startApp(platform, {
      security: security({ stateless: true, authenticators: [mechanism] }),
      controllers: [AdminController],
    });
    await http.get('/admin/me').set('x-name', 'alice').expect(451);
    await http.get('/admin/me').set('x-name', 'nobody').expect(418);
  });
});
