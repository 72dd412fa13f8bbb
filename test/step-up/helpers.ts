import { Controller, Get, Header, Inject, Post, Req } from '@nestjs/common';
import { anyOf, IsGranted, loggedInWithin, Security } from 'nestjs-firewall';
import { TOTP } from 'otpauth';
import { Accounts } from '../support/fixtures.js';

export const MINUTE = 60_000;
export const MFA = 'IS_AUTHENTICATED_MFA';
export const FRESH = loggedInWithin('5m');

const SECRET = 'JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP';
export const code = () => new TOTP({ secret: SECRET }).generate({ timestamp: Date.now() });
export const enrol = (accounts: Accounts) => accounts.change('alice', { totpSecret: SECRET });

@Controller('admin')
export class SensitiveController {
  constructor(@Inject(Security) private readonly security: Security) {}

  @Get('fresh')
  @IsGranted(FRESH)
  fresh() {}

  @Get('mfa')
  @IsGranted(MFA)
  mfa() {
    return { mfa: true };
  }

  @Get('either')
  @IsGranted(anyOf(MFA, FRESH))
  either() {}

  @Get('ruled')
  ruled() {}

  @Get('ask')
  async ask(@Req() request: object) {
    return {
      fresh: await this.security.isGranted(request, FRESH),
      mfa: await this.security.isGranted(request, MFA),
    };
  }

  @Get('demand')
  demand(@Req() request: object) {
    return this.security.denyUnlessGranted(request, FRESH);
  }

  @Get('form')
  @Header('content-type', 'text/html')
  form() {
    return '<form method="post" action="/admin/delete"><button>Delete</button></form>';
  }

  @Post('delete')
  @IsGranted(FRESH)
  delete() {
    return { deleted: true };
  }
}
