import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { filesHolding } from '../support/decode-files.ts';
import { openWorkspace } from '../support/weir.ts';

test('erases from a store of format 1, and names the backup that still holds the address', async () => {
  const weir = await openWorkspace();
  const store = join(weir.folder, 'weir-data');
  await cp(new URL('../compatibility/format-1', import.meta.url), store, { recursive: true });
  await weir.run('backup', 'copy');
  expect(await filesHolding(store, '2001:db8::1')).not.toEqual([]);

  const { code, stdout } = await weir.run('erase', '2001:DB8:0::1');
  expect(stdout).toMatch(/^hosts: raw data: blanked 1 row in 1 file \(address 1, _source 1\)$/m);
  expect(stdout).toMatch(/^2001:db8::1 is erased\nbackup .*copy: still in generation 1$/m);
  expect(code).toBe(0);
  expect(await filesHolding(store, '2001:db8::1')).toEqual([]);
  expect(await weir.run('verify')).toMatchObject({ code: 0 });
  expect(await weir.run('erase', '2001:db8::1', '--backup', 'mistyped')).toMatchObject({
    code: 1,
    stderr: 'weir: there is nothing in mistyped\n',
  });
});
