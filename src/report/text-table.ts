// Tables made of spaces, for a font of fixed width. A cell may contain colour codes.
import stringWidth from 'string-width';

type Rows = readonly (readonly string[])[];

/** Aligns the first `leftColumns` columns to the left, and the others to the right. */
export function table(rows: Rows, gap: string, leftColumns = 1): string[] {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => stringWidth(row[column]))));
  const pad = (cell: string, column: number): string => {
    const space = ' '.repeat(widths[column] - stringWidth(cell));
    return column < leftColumns ? cell + space : space + cell;
  };
  return rows.map((row) => row.map(pad).join(gap).trimEnd());
}

/** Moves the columns that do not fit in `width` to another table below, which repeats the first column. */
export function fittedTable(rows: Rows, gap: string, width: number): string[] {
  const upTo = (end: number): string[] =>
    table(
      rows.map((row) => row.slice(0, end)),
      gap,
    );
  let end = rows[0].length;
  while (end > 2 && upTo(end).some((line) => stringWidth(line) > width)) end--;
  const rest = rows.map((row) => [row[0], ...row.slice(end)]);
  const hasMore = rest.some((row) => row.slice(1).some(Boolean));
  return [...upTo(end), ...(hasMore ? ['', ...fittedTable(rest, gap, width)] : [])];
}
