import { Logger } from '@nestjs/common';
import { oneLine } from './text.js';

export const logger = new Logger('Security');

export function messageOf(error: unknown): string {
  const message = (error as Partial<Error> | null | undefined)?.message;
  return oneLine(typeof message === 'string' ? message : String(error));
}

/** Logs message and stack frames only: an error's other fields may hold a query with a secret. */
export function logError(context: string, error: unknown): void {
  const { stack, message } = (error ?? {}) as Partial<Error>;
  const frames = typeof stack === 'string' ? stack.replace(message ?? '', '') : undefined;
  logger.error(`${context}: ${messageOf(error)}`, frames);
}
