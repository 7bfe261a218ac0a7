import { columnTypeIn } from '../../storage/records/index.ts';
import { isJsonObject, type Json } from '../../values/json.ts';

/** The members of one object of a shape, each under its whole dotted path. */
export type Members = [path: string, part: Json][];

/** The objects at a path, in order. A key with dots in it, such as `ports.port`, is an object of its own. */
export function objectsAt(members: Members, wanted: string): Members[] {
  return members.flatMap(([path, part]): Members[] => {
    if (path.startsWith(`${wanted}.`)) return [[[path, part]]];
    if (path === wanted) return objectsIn(path, part);
    return wanted.startsWith(`${path}.`) ? objectsIn(path, part).flatMap((object) => objectsAt(object, wanted)) : [];
  });
}

/** By `type path`: how many values an object has in each column, at any depth. */
export function slotsTaken(members: Members): Map<string, number> {
  const counts = new Map<string, number>();
  const visit = (path: string, part: Json) => {
    if (Array.isArray(part)) for (const item of part) visit(path, item);
    else if (isJsonObject(part)) for (const [key, member] of Object.entries(part)) visit(`${path}.${key}`, member);
    else if (typeof part === 'string') {
      const key = `${columnTypeIn(part)} ${path}`;
      counts.set(key, (counts.get(key) ?? 0) + 1);
    }
  };
  for (const [path, part] of members) visit(path, part);
  return counts;
}

function objectsIn(path: string, part: Json): Members[] {
  if (Array.isArray(part)) return part.flatMap((item) => objectsIn(path, item));
  return isJsonObject(part) ? [Object.entries(part).map(([key, member]) => [`${path}.${key}`, member])] : [];
}
