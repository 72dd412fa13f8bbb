import 'reflect-metadata';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';

/** A controller, from `{ name: [decorators, method] }`. Plain JavaScript has no decorator syntax. */
export function controller(path, methods) {
  class Generated {}
  for (const [name, [decorators, method]] of Object.entries(methods)) {
    Generated.prototype[name] = method;
    const descriptor = Object.getOwnPropertyDescriptor(Generated.prototype, name);
    for (const decorate of decorators) decorate(Generated.prototype, name, descriptor);
  }
  Controller(path)(Generated);
  return Generated;
}

/** The one route that every contender serves, at `/api/hello`. */
export function hello(decorators = [], path = 'hello') {
  return controller('api', { hello: [[Get(path), ...decorators], () => ({ hello: 'world' })] });
}

export async function createApp(platform, metadata, options = {}) {
  class AppModule {}
  Module(metadata)(AppModule);
  const adapter =
    platform === 'express'
      ? new ExpressAdapter()
      : new FastifyAdapter({ trustProxy: options.trustProxy });
  const app = await NestFactory.create(AppModule, adapter, {
    logger: false,
    abortOnError: false,
    ...options,
  });
  if (platform === 'express' && options.trustProxy) app.set('trust proxy', true);
  return app;
}

export async function listen(app) {
  await app.listen(0, '127.0.0.1');
  app.getHttpServer().keepAliveTimeout = 0;
  return app.getHttpServer().address().port;
}

/** The cookies that a POST to the app is given, as a header. */
export async function cookieFrom(port, path, init = {}) {
  const response = await fetch(`http://127.0.0.1:${port}${path}`, { method: 'POST', ...init });
  await response.arrayBuffer();
  if (!response.ok) throw new Error(`POST ${path} gave ${response.status}.`);
  return `cookie: ${response.headers
    .getSetCookie()
    .map((it) => it.split(';')[0])
    .join('; ')}`;
}

export async function inTurn(items, make) {
  const made = [];
  for (const item of items) made.push(await make(item));
  return made;
}

/** Loaded late, so that only the contenders on Redis carry the client in their heap. */
export async function redisClient(url) {
  const { createClient } = await import('redis');
  return createClient({ url }).connect();
}
