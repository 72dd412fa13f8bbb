import * as v from 'valibot';

/** A realm, as the quoted string that goes into a challenge. */
export const realm = v.pipe(
  v.string(),
  v.regex(/^[ -~]+$/, 'expected printable ASCII, since it goes into a header.'),
  v.transform((text) => `"${text.replace(/["\\]/g, '\\$&')}"`),
);
