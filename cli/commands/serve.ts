import { Appliance } from '../appliance.ts';
import { type KafkaFlags, type Role, withKafkaFlags } from '../flags.ts';
import { widenHeapMargin } from '../heap.ts';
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
  const settings = withKafkaFlags(await settingsFrom(flags), flags);
  const http = { ...settings.http, host: flags.host ?? settings.http.host, port: flags.port ?? settings.http.port };
  const logger = createLogger();
  widenHeapMargin();
  const appliance = new Appliance(new Site({ ...settings, http }), flags.roles, logger);
  await runUntilSignal(
    { start: async () => print(`listening on ${await appliance.start()}`), stop: () => appliance.stop() },
    logger,
  );
}
