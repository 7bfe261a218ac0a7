/** A shorter value is all over any text, and to mask it would show what it is. */
const MIN_SECRET_LENGTH = 4;

/** Masks what was sent in the headers. A proxy's error page may repeat it, and a task's error is kept and shown. */
export function redact(text: string, headers: Record<string, string>): string {
  return Object.values(headers)
    .flatMap(secretsIn)
    .filter((secret) => secret.length >= MIN_SECRET_LENGTH)
    .flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1)])
    .sort((a, b) => b.length - a.length)
    .reduce((masked, secret) => masked.replaceAll(secret, '[hidden]'), text);
}

function secretsIn(value: string): string[] {
  const [, scheme, token] = /^(\w+) +(\S+)$/.exec(value) ?? [];
  if (!token) return [value];
  if (!/^(basic|apikey)$/i.test(scheme)) return [token];
  // Both encode a name, a colon and the secret.
  const decoded = Buffer.from(token, 'base64').toString();
  return [token, decoded.slice(decoded.indexOf(':') + 1)];
}
