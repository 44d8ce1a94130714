import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { count } from '../format.ts';
import { Button } from './controls.tsx';

export interface Column<Row> {
  readonly title: string;
  readonly kind?: 'number' | 'state';
  readonly cell: (row: Row) => ComponentChildren;
}

interface TableProps<Row> {
  label: string;
  columns: readonly Column<Row>[];
  rows: readonly Row[];
  /** Needed if rows can be reordered, so that the focus stays with its row. */
  keyOf?: (row: Row) => string;
  pageSize?: number;
}

/** A paginated table that renders only the current page. In a narrow window, each row becomes a block. */
export function Table<Row>({ label, columns, rows, keyOf, pageSize = 50 }: TableProps<Row>) {
  const [requestedPage, setRequestedPage] = useState(0);
  const last = Math.max(0, Math.ceil(rows.length / pageSize) - 1);
  const page = Math.min(requestedPage, last);
  const first = page * pageSize;
  const shown = rows.slice(first, first + pageSize);
  return (
    <>
      <table aria-label={label}>
        <thead>
          <tr>
            {columns.map(({ title, kind }) => (
              <th key={title} scope="col" class={kind}>
                {title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {shown.map((row, index) => (
            <tr key={keyOf?.(row) ?? index}>
              {columns.map(({ title, kind, cell }) => (
                <td key={title} class={kind} data-title={title}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {last > 0 && (
        <div class="row end">
          <span class="muted" role="status">
            {count(first + 1)}–{count(first + shown.length)} of {count(rows.length)}
          </span>
          <Button isUnavailable={page === 0} onClick={() => setRequestedPage(Math.max(0, page - 1))}>
            Previous
          </Button>
          <Button isUnavailable={page === last} onClick={() => setRequestedPage(Math.min(last, page + 1))}>
            Next
          </Button>
        </div>
      )}
    </>
  );
}
