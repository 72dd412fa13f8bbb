import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { isLinked } from '../http/exchanges.js';
import { declarationOf, keyOfHandler } from './routes/declarations.js';

/** Nobody can log in on a transport other than HTTP, so a handler that needs a login is refused. */
export function admitOtherTransport(context: ExecutionContext): boolean {
  const type = context.getClass();
  const declared = declarationOf(type, keyOfHandler(type, context.getHandler()));
  return declared.requirements.length === 0 && (declared.public || declared.firewall === undefined);
}

/**
 * The decorators attach this to what they mark. It refuses where the global guard has not run: on
 * a microservice of a hybrid app, a gateway under Nest 11, or an app without `SecurityModule`.
 */
export const backstop: CanActivate = {
  canActivate(context) {
    if (context.getType() !== 'http') return admitOtherTransport(context);
    if (isLinked(context.getArgByIndex<object>(0))) return true;
    throw new Error(
      `${context.getClass().name} has a security decorator, but the app does not import SecurityModule.`,
    );
  },
};
