import { type Dataset, type Steps, takeRows } from '@coppice/core';

/** The first row of a share, moved on to the start of a query. */
function boundary({ rowCount, groupStarts }: Dataset, rank: number, size: number): number {
  const row = Math.floor((rank * rowCount) / size);
  return groupStarts?.find((start) => start >= row) ?? row;
}

/** A copy of one of `size` consecutive, nearly equal shares of a dataset. Queries stay whole. */
export function takeShare(data: Dataset, rank: number, size: number): Steps<Dataset> {
  const first = boundary(data, rank, size);
  const rows = new Uint32Array(boundary(data, rank + 1, size) - first);
  return takeRows(
    data,
    rows.map((_, index) => first + index),
  );
}
