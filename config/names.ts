const MAX_NAME_BYTES = 255;

/**
 * Why a dataset cannot have this name, as the rest of a sentence such as "must be lower case".
 * The rules are Elasticsearch's for index names; they also keep a name from leaving the data folder.
 */
export function datasetNameProblem(name: string): string | undefined {
  if (name === '') return 'must not be empty';
  if (name === '.' || name === '..') return 'must not be "." or ".."';
  if (name !== name.toLowerCase()) return 'must be lower case';
  if (/^[-_+]/.test(name)) return 'must not start with "-", "_" or "+"';
  const forbidden = /[\\/*?"<>|,#:\s\p{Control}\p{Surrogate}]/u.exec(name);
  if (forbidden) return `must not contain ${JSON.stringify(forbidden[0])}`;
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) return `must not be longer than ${MAX_NAME_BYTES} bytes`;
  return undefined;
}
