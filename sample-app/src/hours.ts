import { Injectable, Module } from '@nestjs/common';
import { AuthenticationException } from 'nestjs-firewall';
import { readHours } from './settings.js';

/** The `code` by which a failure hook tells "closed" from other refusals. */
export const CLOSED = 100;

/** A provider, so that a test can set the time with `overrideProvider(Clock)`. */
@Injectable()
export class Clock {
  now = () => new Date();
}

@Injectable()
export class LoginHours {
  private readonly hours = readHours();

  constructor(private readonly clock: Clock) {}

  assertOpen(): void {
    const { from, to } = this.hours;
    const hour = this.clock.now().getUTCHours();
    const open = from < to ? hour >= from && hour < to : hour >= from || hour < to;
    if (!open) throw new AuthenticationException(`Logins are open ${this.describe()}.`, CLOSED);
  }

  describe(): string {
    const { from, to } = this.hours;
    return to - from === 24 ? 'all day' : `from ${from}:00 to ${to}:00 UTC`;
  }
}

@Module({ providers: [Clock, LoginHours], exports: [LoginHours] })
export class HoursModule {}
