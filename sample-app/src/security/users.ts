import { Injectable } from '@nestjs/common';
import { JsonUserProvider } from 'nestjs-firewall';

/** Any class with `loadUserByUsername` would do, such as one that asks your database. */
@Injectable()
export class Users extends JsonUserProvider {
  constructor() {
    super(new URL('../../users.json', import.meta.url));
  }
}
