import type { Settings } from '../../config/settings.ts';
import { widenHeapMargin } from '../../runtime/threads/heap.ts';
import { Appliance } from '../appliance.ts';
import { type KafkaFlags, type Role, withKafkaFlags } from '../flags.ts';
import { createLogger } from '../logger.ts';
import { Site, type SiteFlags, settingsFrom } from '../site.ts';
import { print } from '../terminal.ts';
import { runUntilSignal } from '../until-signal.ts';

interface ServeFlags extends SiteFlags, KafkaFlags {
  host?: string;
  port?: number;
  roles: Role[];
}

export async function serve(flags: ServeFlags): Promise<void> {
  const logger = createLogger();
  let appliance: Appliance | undefined;

  async function start(): Promise<void> {
    // The appliance logs every change of policy, its own among them.
    const site = new Site(
      await readSettings(flags),
      () => {},
      (message) => logger.warn(message),
    );
    widenHeapMargin();
    appliance = new Appliance(site, flags.roles, logger);
    print(`listening on ${await appliance.start()}`);
  }

  async function reload(): Promise<void> {
    if (flags.config === undefined) logger.warn('there is no config file to read again: serve runs without --config');
    else await appliance?.reload(() => readSettings(flags));
  }

  await runUntilSignal({ start, reload, stop: async () => appliance?.stop() }, logger);
}

/** The config file's settings, with the flags laid over them. */
async function readSettings(flags: ServeFlags): Promise<Settings> {
  const settings = withKafkaFlags(await settingsFrom(flags), flags);
  const http = { ...settings.http, host: flags.host ?? settings.http.host, port: flags.port ?? settings.http.port };
  return { ...settings, http };
}
