import type { ComponentChildren } from 'preact';

interface PanelProps {
  title: string;
  aside?: ComponentChildren;
  columns: { text: string[]; numbers?: string[] };
  /** Shown while there are no rows. */
  emptyText: string;
  children: ComponentChildren[];
}

/** A card with one table. */
export function Panel({ title, aside, columns: { text, numbers = [] }, emptyText, children }: PanelProps) {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <span class="muted">{aside}</span>
      </header>
      {children.length === 0 ? (
        <p class="nothing">{emptyText}</p>
      ) : (
        <div class="scroller">
          <table>
            <thead>
              <tr>
                {[...text, ...numbers].map((column) => (
                  <th key={column} class={numbers.includes(column) ? 'number' : undefined}>
                    {column}
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>{children}</tbody>
          </table>
        </div>
      )}
    </section>
  );
}
