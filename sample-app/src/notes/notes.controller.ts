import { BadRequestException, Body, Get, HttpCode, Param, Post } from '@nestjs/common';
import { IsGranted } from 'nestjs-firewall';
import { html } from '../pages/html.js';
import { Pages } from '../pages/pages.decorator.js';
import type { Page } from '../pages/page.js';
import { type Note, Notes } from './notes.js';

@Pages('admin/notes/:id')
@IsGranted('EDIT', { subject: { useExisting: Notes } })
export class NotesController {
  constructor(private readonly notes: Notes) {}

  @Get()
  edit(@Param('id') id: string): Page {
    return form(this.notes.get(id), false);
  }

  @Post()
  @HttpCode(200)
  save(@Param('id') id: string, @Body('text') text: unknown): Page {
    if (typeof text !== 'string' || text.length > 200) {
      throw new BadRequestException("The field 'text' must be a string of at most 200 characters.");
    }
    const note = this.notes.get(id);
    note.text = text;
    return form(note, true);
  }
}

function form(note: Note, saved: boolean): Page {
  return {
    title: 'Your note',
    data: note,
    content: html`
      ${saved ? html`<p role="status">Saved.</p>` : null}
      <form method="post">
        <label for="text">Text</label>
        <input id="text" name="text" value="${note.text}" maxlength="200" />
        <button>Save</button>
      </form>
      <p><a href="/admin">Back</a></p>
    `,
  };
}
