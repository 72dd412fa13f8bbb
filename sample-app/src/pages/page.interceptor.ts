import type { IncomingMessage } from 'node:http';
import {
  type CallHandler,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
} from '@nestjs/common';
import { map } from 'rxjs';
import { type Page, render } from './page.js';

/** Sends the `Page` that a route returns as HTML or JSON, on Express and on Fastify. */
@Injectable()
export class PageInterceptor implements NestInterceptor<Page, string> {
  intercept(context: ExecutionContext, next: CallHandler<Page>) {
    const http = context.switchToHttp();
    const response = http.getResponse<{ header(name: string, value: string): void }>();
    return next.handle().pipe(
      map((page) => {
        const { body, headers } = render(page, http.getRequest<IncomingMessage>().headers.accept);
        for (const [name, value] of Object.entries(headers)) response.header(name, value);
        return body;
      }),
    );
  }
}
