import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { freePorts, LOOPBACK, type Service, scratchFolder, startService } from './server.ts';

/** Debian keeps it where only root's PATH looks. */
process.env.PATH += ':/usr/sbin';

export const RSYSLOG_NEEDS = ['rsyslogd'];

/** An rsyslog that sends the messages from a loopback TCP port to an index, by `omelasticsearch`. */
export async function startRsyslog(server: string, index: string): Promise<Service & { port: number }> {
  const folder = await scratchFolder('rsyslog');
  const [port] = await freePorts(1);
  const target = new URL(server);
  const config = `
    global(workDirectory="${folder}")
    module(load="imtcp")
    module(load="omelasticsearch")
    input(type="imtcp" address="${LOOPBACK}" port="${port}" ruleset="ship")
    ruleset(name="ship") {
      action(type="omelasticsearch" server="${target.hostname}" serverport="${target.port}"
             searchIndex="${index}" bulkmode="on")
    }
    *.* action(type="omfile" file="${folder}/own.log")`;
  const file = join(folder, 'rsyslog.conf');
  await writeFile(file, config);
  // It prints nothing once it is ready, so the shell speaks for it and a sender must try until it listens.
  const command = ['sh', '-c', 'echo starting; exec rsyslogd -n -f "$0" -i "$0.pid"', file];
  return { ...(await startService({ command, folder, ready: /starting/ })), port };
}
