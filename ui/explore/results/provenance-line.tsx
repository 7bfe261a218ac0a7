import type { Provenance } from '../../weir/replies.ts';

interface ProvenanceProps {
  provenance: Provenance;
  took: number;
  /** The caller shows the warnings itself. */
  warningsAbove?: boolean;
}

/** Where an answer came from, and how far it can be trusted. */
export function ProvenanceLine({ provenance, took, warningsAbove }: ProvenanceProps) {
  const { tiers, exact, warnings } = provenance;
  return (
    <>
      <span class="provenance">
        <span class={exact ? 'badge good' : 'badge warning'}>{exact ? 'Exact' : 'Not exact'}</span>
        {tiers.length > 0 && `from ${tiers.join(' + ')} `}in {took} ms
      </span>
      {!warningsAbove &&
        warnings.map((warning) => (
          <p key={warning} class="caveat">
            {warning}
          </p>
        ))}
    </>
  );
}
