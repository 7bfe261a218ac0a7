import { describeSettings } from '../../config/describe.ts';
import { type SiteFlags, settingsFrom } from '../site.ts';
import { print } from '../terminal.ts';

export async function configCheck(file: string | undefined, flags: SiteFlags): Promise<void> {
  print(describeSettings(await settingsFrom({ ...flags, config: file ?? flags.config })).trimEnd());
}
