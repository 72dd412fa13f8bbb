import type { IncomingMessage } from 'node:http';
import { applyDecorators, Controller, type NestInterceptor, UseInterceptors } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import { map } from 'rxjs';
import { type Page, render } from './page.js';

const sendPage: NestInterceptor<Page, string> = {
  intercept(context, next) {
    const http = context.switchToHttp();
    const response = http.getResponse<{ header(name: string, value: string): void }>();
    return next.handle().pipe(
      map((page) => {
        const { body, headers } = render(page, http.getRequest<IncomingMessage>().headers.accept);
        for (const [name, value] of Object.entries(headers)) response.header(name, value);
        return body;
      }),
    );
  },
};

/** A controller whose routes return a `Page`, which is sent as HTML or JSON. */
export const Pages = (path = '') =>
  applyDecorators(Controller(path), ApiExcludeController(), UseInterceptors(sendPage));
