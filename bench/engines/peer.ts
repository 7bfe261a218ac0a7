import { runScript } from './child.ts';
import type { Engine } from './engine.ts';
import type { PeerName } from './peer-tables.ts';

const PEER_PROCESS = new URL('peer-process.js', import.meta.url);

export function peerEngine(name: PeerName, folder: string): Engine {
  async function run<Result>(...step: string[]): Promise<Result> {
    const { output } = await runScript(PEER_PROCESS, [name, folder, ...step]);
    return JSON.parse(output);
  }
  return { name, load: (file) => run('load', file), answer: () => run('answer'), time: () => run('time') };
}
