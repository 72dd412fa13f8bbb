import { Injectable } from '@nestjs/common';

/** A provider, so that a test can set the time with `overrideProvider(Clock)`. */
@Injectable()
export class Clock {
  now(): Date {
    return new Date();
  }
}
