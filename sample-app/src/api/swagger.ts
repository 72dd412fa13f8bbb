import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { applySecurity } from 'nestjs-firewall/swagger';

/** Serves Swagger UI at `/docs`. The firewalls supply the login paths and the Bearer scheme. */
export function setUpSwagger(app: INestApplication): void {
  const config = new DocumentBuilder()
    .setTitle('Sample API')
    .setDescription(
      'Log in at `/api/login` as `foo` with the password `bar`. Then press Authorize, and paste the `access_token`.',
    )
    .build();
  SwaggerModule.setup('docs', app, applySecurity(app, SwaggerModule.createDocument(app, config)));
}
