import { createHash } from 'node:crypto';
import type { z } from 'zod';
import { type AuthSettings, TOKEN_ROLES } from '../settings.ts';
import { flag, list, oneOf, scalar, section, text } from './value-schemas.ts';

const HASHED = /^sha256:([\da-f]{64})$/i;

const token = section({
  name: text('a name for the token'),
  token: scalar(
    'a secret of printable ASCII without spaces, or "sha256:" and 64 hex digits',
    (secret) => (HASHED.test(secret) || /^(?!sha256:)[!-~]+$/i.test(secret) ? secret : undefined),
    { secret: true },
  ),
  role: oneOf(TOKEN_ROLES),
  datasets: list(text("a dataset's name, in which * stands for any text"), 'datasets').optional(),
});

export const auth = section({
  tokens: list(token, 'tokens')
    .refine((tokens) => new Set(tokens.map(({ name }) => name)).size === tokens.length, 'two tokens have the same name')
    .refine(
      (tokens) => new Set(tokens.map((each) => digestOf(each.token))).size === tokens.length,
      'two tokens have the same secret',
    )
    .optional(),
  allow_anonymous: flag.optional(),
});

/** Only digests leave this file, so no secret can reach a log. */
export function assembleAuth({ tokens = [], allow_anonymous = false }: z.output<typeof auth> = {}): AuthSettings {
  return {
    tokens: tokens.map(({ name, token: secret, role, datasets = ['*'] }) => ({
      name,
      sha256: digestOf(secret),
      role,
      datasets,
    })),
    allowAnonymous: allow_anonymous,
  };
}

function digestOf(secret: string): string {
  return HASHED.exec(secret)?.[1].toLowerCase() ?? createHash('sha256').update(secret).digest('hex');
}
