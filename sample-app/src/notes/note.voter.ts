import { Injectable } from '@nestjs/common';
import type { Token, Voter } from 'nestjs-firewall';
import { Note } from './notes.js';

/** Only its owner may edit a note. Not even an admin may. */
@Injectable()
export class NoteVoter implements Voter {
  supports(attribute: string, subject: unknown) {
    return attribute === 'EDIT' && subject instanceof Note;
  }

  voteOnAttribute(_attribute: string, note: Note, token: Token) {
    return { granted: note.owner === token.username, reason: `the owner is ${note.owner}` };
  }
}
