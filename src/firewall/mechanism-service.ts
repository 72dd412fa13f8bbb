import type { Type } from '@nestjs/common';

const services = new Set<Type>();

/**
 * Makes a plug-in's service, such as `ApiKeys`, a provider of `SecurityModule` once its file is
 * loaded. Listing it in `injects` would do for `forRoot`, but `forRootAsync` sees its mechanisms too
 * late to gain providers, and the module must import no plug-in.
 */
export function MechanismService(): (type: Type) => void {
  return (type) => void services.add(type);
}

export function mechanismServices(): Type[] {
  return [...services];
}
