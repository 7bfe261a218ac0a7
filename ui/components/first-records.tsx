import { curlStart, shellWord } from '../format/curl.ts';
import { formatCount } from '../format/units.ts';
import { hasToken, urlOf } from '../weir/client.ts';
import type { DatasetStatus } from '../weir/replies.ts';
import { CopyButton } from './copy-button.tsx';

const FLOW = { ip_src: '192.0.2.1', ip_dst: '198.51.100.7', ip_proto: 'tcp', port_dst: 443, packets: 10, bytes: 15000 };
const DOCUMENT = { message: 'hello', status: 200 };

/** What an empty store shows. The status is polled, so the first record replaces it by itself. */
export function FirstRecords({ dataset }: { dataset?: DatasetStatus }) {
  const name = dataset?.name ?? 'flows';
  const record = JSON.stringify(dataset?.format === 'json' ? DOCUMENT : FLOW);
  const ways = {
    'One record, over HTTP': `${curlStart(urlOf(`${encodeURIComponent(name)}/_ingest`), hasToken())} -d ${shellWord(record)}`,
    'From files': `weir import FILE --dataset ${shellWord(name)}`,
    'From Kafka': 'weir serve --kafka 127.0.0.1:9092 --topic pmacct.acct',
  };
  return (
    <section class="card first-records">
      <h1>No records in “{name}” yet</h1>
      <p class="muted">Send some in any of these ways. This page draws them as soon as they arrive.</p>
      {dataset && dataset.dead_letters > 0 && (
        <p class="banner warning">Rejected so far: {formatCount(dataset.dead_letters)}. Pipeline has the reasons.</p>
      )}
      {Object.entries(ways).map(([title, command]) => (
        <div key={title}>
          <h2>{title}</h2>
          <div class="command">
            <pre>{command}</pre>
            <CopyButton text={() => command}>Copy</CopyButton>
          </div>
        </div>
      ))}
    </section>
  );
}
