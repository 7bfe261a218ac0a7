import { openListener } from '../../api/index.ts';
import { type Role, type Settings, type StoreFlags, settingsFrom } from '../../config/index.ts';
import { Appliance, createLogger, widenHeapMargin } from '../../runtime/index.ts';
import { type KafkaFlags, withKafkaFlags } from '../flags.ts';
import { print } from '../terminal.ts';
import { runUntilSignal } from '../until-signal.ts';

interface ServeFlags extends StoreFlags, KafkaFlags {
  host?: string;
  port?: number;
  roles: Role[];
}

export async function serve(flags: ServeFlags): Promise<void> {
  const logger = createLogger();
  let appliance: Appliance | undefined;

  async function start(): Promise<void> {
    const settings = await readSettings(flags);
    widenHeapMargin();
    appliance = new Appliance(settings, flags.roles, openListener);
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
