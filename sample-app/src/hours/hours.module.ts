import { Module } from '@nestjs/common';
import { Clock } from './clock.js';
import { LoginHours } from './login-hours.js';

@Module({ providers: [Clock, LoginHours], exports: [LoginHours] })
export class HoursModule {}
