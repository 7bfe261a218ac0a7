/** A flat JSON line taken apart. */
export interface LineShape {
  keys: string[];
  /** The values, as JSON text. */
  tokens: string[];
  /** The text before each value, and lastly that after the final one. */
  between: string[];
}

/** The text before a value, with the key in it, and then the value, if it is a scalar or a list of them. */
const MEMBER = /([ \t]*[{,][ \t]*"([^"\\]*)"[ \t]*:[ \t]*)("[^"\\]*"|\[[^[\]{}\\]*\]|[^\s",{}[\]]+)/gy;

/** Takes a line that is known to be a JSON object. Undefined if it has nesting, escapes or a key twice. */
export function shapeOf(line: Uint8Array): LineShape | undefined {
  const text = Buffer.from(line.buffer, line.byteOffset, line.length).toString().replace(/\r$/, '');
  const members = [...text.matchAll(MEMBER)];
  const ending = text.slice(members.reduce((length, [member]) => length + member.length, 0));
  const keys = members.map((member) => member[2]);
  if (!/^[ \t]*}[ \t]*$/.test(ending) || new Set(keys).size < keys.length) return undefined;
  const tokens = members.map((member) => member[3]);
  return { keys, tokens, between: [...members.map((member) => member[1]), ending] };
}
