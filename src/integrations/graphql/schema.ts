import {
  GraphQLError,
  type GraphQLField,
  type GraphQLFieldResolver,
  type GraphQLSchema,
  isObjectType,
} from 'graphql';

type Resolve = GraphQLFieldResolver<unknown, unknown>;

/** What a resolver is called with. */
export type Call = Parameters<Resolve>;

/** Nest's filters and interceptors skip field resolvers by default, so these go on the schema. */
export interface FieldHooks {
  around(call: Call, work: () => unknown): unknown;
  /** What to throw in place of `error`. */
  failed(call: Call, error: unknown): unknown;
  /** A subscription has ended, or could not start. */
  ended(call: Call): void;
}

function hooked(resolve: Resolve, hooks: FieldHooks): Resolve {
  return (...call) => {
    const fail = (error: unknown): never => {
      throw hooks.failed(call, error);
    };
    try {
      const result = hooks.around(call, () => resolve(...call));
      return result instanceof Promise ? result.catch(fail) : result;
    } catch (error) {
      return fail(error);
    }
  };
}

function hookedStream(subscribe: Resolve, hooks: FieldHooks): Resolve {
  return async (...call) => {
    const step = async <T>(work: () => T, isLast: (result: Awaited<T>) => boolean): Promise<T> => {
      try {
        const result = (await hooks.around(call, work)) as Awaited<T>;
        if (isLast(result)) hooks.ended(call);
        return result;
      } catch (error) {
        hooks.ended(call);
        throw hooks.failed(call, error);
      }
    };
    const stream = await step(
      () => subscribe(...call),
      (it) => !isStream(it),
    );
    if (!isStream(stream)) return stream;
    const events = stream[Symbol.asyncIterator]();
    // Not a generator, whose `return` would wait for the next event.
    const iterator: AsyncIterableIterator<unknown> = {
      next: async () =>
        step(
          () => events.next(),
          (it) => it.done === true,
        ),
      async return(value?: unknown) {
        hooks.ended(call);
        return (await events.return?.(value)) ?? { done: true, value };
      },
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  };
}

function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/**
 * A subscription that is sent as a plain request is executed like a query: its `resolve` runs, but
 * not its `subscribe`, where the guards are. @nestjs/graphql 13 lets that through.
 */
function requireSubscribing(field: GraphQLField<unknown, unknown>): void {
  const { subscribe, resolve } = field;
  if (!subscribe || !resolve) return;
  const subscribed = new WeakSet<object>();
  field.subscribe = (...call) => {
    if (typeof call[2] === 'object' && call[2]) subscribed.add(call[2]);
    return subscribe(...call);
  };
  field.resolve = (...call) => {
    if (subscribed.has(call[2] as object)) return resolve(...call);
    throw new GraphQLError('Subscriptions need a socket.', { extensions: { code: 'BAD_REQUEST' } });
  };
}

export function hookFields(schema: GraphQLSchema, hooks: FieldHooks): void {
  for (const type of Object.values(schema.getTypeMap())) {
    // The introspection types are shared by every schema of the process.
    if (!isObjectType(type) || type.name.startsWith('__')) continue;
    for (const field of Object.values(type.getFields())) {
      requireSubscribing(field);
      if (field.resolve) field.resolve = hooked(field.resolve, hooks);
      if (field.subscribe) field.subscribe = hookedStream(field.subscribe, hooks);
    }
  }
}
