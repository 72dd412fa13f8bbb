import {
  Controller,
  Get,
  Inject,
  Injectable,
  Module,
  NotFoundException,
  Scope,
} from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { anyOf, IsGranted, Public } from 'nestjs-firewall';
import { route } from '../routing/helpers.js';
import { PLATFORMS } from '../support/app.js';
import { hanging, throwing } from '../support/authenticators.js';
import { basic } from '../support/fixtures.js';
import { guardedApp, voter } from './helpers.js';

/** Replaces the method, and keeps none of its metadata. */
const Wrapped = (): MethodDecorator => (_target, _key, descriptor: any) => {
  const inner = descriptor.value;
  descriptor.value = function (...args: unknown[]) {
    return inner.apply(this, args);
  };
};

@IsGranted('ROLE_ADMIN')
class Base {
  @Get('inherited') inherited() {}
  @Get('replaced') @Public() replaced() {}
  @Get('kept') @IsGranted('ROLE_USER') kept() {}
}

@Controller('child')
class Child extends Base {
  @Get('replaced') override replaced() {}
  @Get('kept') override kept() {}
  @Get('public') @Public() open() {}
  @Get('user') @Public() @IsGranted('ROLE_USER') user() {}
}

@Controller()
class Plain {
  @IsGranted('ROLE_ADMIN') @Get('above') above() {}
  @Get('wrapped') @Wrapped() @IsGranted('ROLE_ADMIN') wrapped() {}
  @IsGranted('ROLE_ADMIN') @Get('stacked') @IsGranted('ROLE_USER') stacked() {}
  @Get('either') @IsGranted(anyOf('ROLE_X', anyOf('ROLE_Y', 'ROLE_USER'))) either() {}
}

@Injectable()
class OwnerResolver {
  constructor(@Inject('OWNER') private readonly owner: string) {}
  resolve({ params }: any) {
    if (params.id !== '1') throw new NotFoundException('No such post.');
    return this.owner;
  }
}

const voters = [voter((_attribute, owner, token) => owner === token.username)];
const edit = (path: string, subject: any, ...more: unknown[]) =>
  route(path, { on: [...more, IsGranted('EDIT', { subject })] });

describe.each(PLATFORMS)('@IsGranted on %s', (platform) => {
  it.each([
    ['holds above the route decorator', '/above', [401, 403, 200]],
    ['holds under a decorator that wraps the method', '/wrapped', [401, 403, 200]],
    ['needs all that are stacked', '/stacked', [401, 403, 403]],
    ['needs one of anyOf', '/either', [401, 200, 403]],
    ['is inherited from a class', '/child/inherited', [401, 403, 200]],
    ['holds for an override of a public method', '/child/replaced', [401, 403, 200]],
    ['is inherited from an overridden method', '/child/kept', [401, 403, 403]],
    ['on a class is lifted by @Public()', '/child/public', [200, 200, 200]],
    ['on a method is not lifted by @Public()', '/child/user', [401, 200, 403]],
  ])('%s', async (_name, path, expected) => {
    const { statuses } = await guardedApp(platform, {}, { controllers: [Plain, Child] });
    expect(await statuses(path)).toEqual(expected);
  });

  it('loads a subject only for someone whom the roles let in', async () => {
    const loaded: string[] = [];
    const subject = async ({ params }: any) => (loaded.push(params.name), params.name);
    const controllers = [edit(':name', subject, IsGranted('ROLE_USER'))];
    const { statuses } = await guardedApp(platform, { voters }, { controllers });
    expect(await statuses('/alice')).toEqual([401, 200, 403]);
    expect(await statuses('/root')).toEqual([401, 403, 403]);
    expect(loaded).toEqual(['alice', 'root']);
  });

  it.each([
    ['a provider', [OwnerResolver], OwnerResolver],
    ['no provider', [], OwnerResolver],
    ['borrowed', [OwnerResolver], { useExisting: OwnerResolver }],
  ])("wires a resolver that is %s from each controller's module", async (_name, own, subject) => {
    const imports = ['alice', 'root'].map((owner) => {
      @Module({
        controllers: [edit(`${owner}/:id`, subject)],
        providers: [...own, { provide: 'OWNER', useValue: owner }],
      })
      class Feature {}
      return Feature;
    });
    const { statuses } = await guardedApp(platform, { voters }, { imports });
    expect(await statuses('/alice/1')).toEqual([401, 200, 403]);
    expect(await statuses('/root/1')).toEqual([401, 403, 200]);
    expect(await statuses('/root/2')).toEqual([401, 404, 404]);
  });

  it('gives a request-scoped resolver its own request', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Scoped {
      constructor(@Inject(REQUEST) private readonly request: any) {}
      resolve() {
        return this.request.params.name;
      }
    }
    const setup = { controllers: [edit(':name', Scoped)], providers: [Scoped] };
    const { statuses } = await guardedApp(platform, { voters }, setup);
    expect(await Promise.all([statuses('/alice'), statuses('/root')])).toEqual([
      [401, 200, 403],
      [401, 403, 200],
    ]);
  });

  it('answers 5xx where a subject fails or hangs', async () => {
    const controllers = [edit('fails', throwing(new Error('SQL'))), edit('hangs', hanging)];
    const options = { voters, timeouts: { provider: '100ms' } };
    const { http } = await guardedApp(platform, options, { controllers });
    expect((await http.get('/fails').set(basic()).expect(500)).text).not.toContain('SQL');
    await http.get('/hangs').set(basic()).expect(503);
  });
});
