export function shellWord(text: string): string {
  return `'${text.replaceAll("'", String.raw`'\''`)}'`;
}

/** The command names the token by a variable, so that it can be pasted anywhere. */
export function curlStart(url: string, needsToken: boolean): string {
  return `curl -s ${shellWord(url)}${needsToken ? ' -H "authorization: Bearer $WEIR_TOKEN"' : ''}`;
}

export function curlCommand(url: string, body: object, needsToken: boolean): string {
  return `${curlStart(url, needsToken)} -H 'content-type: application/json' -d ${shellWord(JSON.stringify(body))}`;
}
