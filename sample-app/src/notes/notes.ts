import { Injectable, NotFoundException } from '@nestjs/common';
import type { SecurityRequest, SubjectResolver } from 'nestjs-firewall';

export class Note {
  constructor(
    readonly owner: string,
    public text: string,
  ) {}
}

@Injectable()
export class Notes implements SubjectResolver {
  private readonly notes = new Map([
    ['1', new Note('foo', 'Water the plants')],
    ['2', new Note('admin', 'Renew the certificate')],
  ]);

  get(id = ''): Note {
    const note = this.notes.get(id);
    if (!note) throw new NotFoundException('There is no such note.');
    return note;
  }

  /** Loads the note that the voter decides about. */
  resolve(request: SecurityRequest): Note {
    return this.get(request.params.id);
  }
}
