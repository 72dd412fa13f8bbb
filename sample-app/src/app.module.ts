import { Module } from '@nestjs/common';
import { SecurityModule, simpleForm, simplePreauth, User } from 'nestjs-firewall';
import { HoursModule } from './hours/hours.module.js';
import { AdminController } from './pages/admin.controller.js';
import { HomeController } from './pages/home.controller.js';
import { ApiKeyAuthenticator } from './security/api-key.authenticator.js';
import { TimeAuthenticator } from './security/time.authenticator.js';
import { Users } from './security/users.js';

@Module({
  imports: [
    HoursModule,
    SecurityModule.forRoot({
      imports: [HoursModule],
      providers: { users: Users },
      // One pass of MD5 stands for a legacy user base. A new app omits `encoders`, for argon2id.
      encoders: [{ user: User, algorithm: 'md5', iterations: 0, encodeAsBase64: false }],
      firewalls: {
        secured_area: {
          pattern: '^/admin',
          authenticators: [
            simplePreauth({ authenticator: ApiKeyAuthenticator }),
            simpleForm({
              authenticator: TimeAuthenticator,
              loginPath: '/login',
              checkPath: '/admin/login_check',
              defaultTargetPath: '/admin/foo',
            }),
          ],
          logout: { path: '/logout', target: '/' },
        },
      },
    }),
  ],
  controllers: [HomeController, AdminController],
})
export class AppModule {}
