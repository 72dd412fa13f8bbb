import { Injectable } from '@nestjs/common';
import { JsonUserProvider } from 'nestjs-firewall';

/** Any class with `loadUserByUsername` would do, such as one that asks your database. */
@Injectable()
export class Users extends JsonUserProvider {
  /** In memory, so a restart undoes each enrolment. A real app saves these with its users. */
  readonly totpSecrets = new Map<string, string>();

  constructor() {
    super(new URL('../../users.json', import.meta.url));
  }

  override loadUserByUsername(username: string) {
    const user = super.loadUserByUsername(username);
    user.totpSecret = this.totpSecrets.get(user.username) ?? null;
    return user;
  }
}
