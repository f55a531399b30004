/** A binary heap of cells with the weakest at its root, which can find a cell again when it grows stronger. */
export class IndexedHeap {
  private cells: number[] = [];
  /** Made when first needed: a heap that is filled once and read has no use for it. */
  private positions: Map<number, number> | undefined;

  constructor(
    readonly capacity: number,
    private readonly isWeaker: (left: number, right: number) => boolean,
  ) {}

  get weakest(): number {
    return this.cells[0];
  }

  /** Keeps a cell that is not in the heap, if there is room or it beats the weakest. */
  offer(cell: number): void {
    if (this.cells.length < this.capacity) this.siftUp(cell, this.cells.length);
    else if (this.isWeaker(this.cells[0], cell)) this.replaceWeakest(cell);
  }

  /** Call after a cell, in the heap or not, has grown stronger. */
  raise(cell: number): void {
    if (this.cells.length === this.capacity && this.isWeaker(cell, this.cells[0])) return;
    this.positions ??= new Map(this.cells.map((held, position) => [held, position]));
    const position = this.positions.get(cell);
    if (position === undefined) this.offer(cell);
    else this.siftDown(cell, position);
  }

  replaceWeakest(cell: number): void {
    this.positions?.delete(this.cells[0]);
    this.siftDown(cell, 0);
  }

  strongestFirst(): number[] {
    const copy = new IndexedHeap(this.capacity, this.isWeaker);
    copy.cells = this.cells.slice();
    const sorted = this.cells.slice();
    for (let size = sorted.length - 1; size >= 0; size--) {
      sorted[size] = copy.cells[0];
      const last = copy.cells.pop() as number;
      if (size > 0) copy.siftDown(last, 0);
    }
    return sorted;
  }

  private place(cell: number, position: number): void {
    this.cells[position] = cell;
    this.positions?.set(cell, position);
  }

  private siftUp(cell: number, start: number): void {
    let position = start;
    while (position > 0 && this.isWeaker(cell, this.cells[(position - 1) >> 1])) {
      this.place(this.cells[(position - 1) >> 1], position);
      position = (position - 1) >> 1;
    }
    this.place(cell, position);
  }

  private siftDown(cell: number, start: number): void {
    const { cells } = this;
    let position = start;
    for (let child = 2 * position + 1; child < cells.length; child = 2 * position + 1) {
      if (child + 1 < cells.length && this.isWeaker(cells[child + 1], cells[child])) child++;
      if (!this.isWeaker(cells[child], cell)) break;
      this.place(cells[child], position);
      position = child;
    }
    this.place(cell, position);
  }
}
