import { Controller, Get } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { CurrentUser, type SecurityUser } from 'nestjs-firewall';

@ApiTags('Account')
@Controller('api')
export class ApiController {
  @Get('me')
  @ApiOperation({ summary: 'The user of the access token' })
  me(@CurrentUser() { username, roles }: SecurityUser) {
    return { username, roles };
  }
}
