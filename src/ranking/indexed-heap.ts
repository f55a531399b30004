/** A binary heap of cells by key, with the weakest at its root. It can find a cell again when its key rises. */
export class IndexedHeap {
  private size = 0;
  private readonly cells: Int32Array;
  private readonly keys: Float64Array;
  /** Made when first needed: a heap that is filled once and drained has no use for it. */
  private positions: Map<number, number> | undefined;

  constructor(
    readonly capacity: number,
    private readonly losesTie: (left: number, right: number) => boolean,
  ) {
    this.cells = new Int32Array(capacity);
    this.keys = new Float64Array(capacity);
  }

  get weakest(): number {
    return this.cells[0];
  }

  /** Keeps a cell that is not in the heap, if there is room or it beats the weakest. */
  offer(cell: number, key: number): void {
    if (this.size < this.capacity) this.siftUp(cell, key, this.size++);
    else if (!this.isWeaker(cell, key, 0)) this.replaceWeakest(cell, key);
  }

  /** Call after the key of a cell, in the heap or not, has risen. */
  raise(cell: number, key: number): void {
    if (this.size === this.capacity && key < this.keys[0]) return;
    this.positions ??= new Map(Array.from(this.cells.subarray(0, this.size), (held, position) => [held, position]));
    const position = this.positions.get(cell);
    if (position === undefined) this.offer(cell, key);
    else this.siftDown(cell, key, position);
  }

  replaceWeakest(cell: number, key: number): void {
    this.positions?.delete(this.cells[0]);
    this.siftDown(cell, key, 0);
  }

  copyInto(other: IndexedHeap): void {
    for (let position = 0; position < this.size; position++) other.offer(this.cells[position], this.keys[position]);
  }

  /** Empties the heap, and returns its cells with the strongest first. */
  drain(): number[] {
    this.positions = undefined;
    const sorted = new Array<number>(this.size);
    while (this.size > 0) {
      sorted[--this.size] = this.cells[0];
      this.siftDown(this.cells[this.size], this.keys[this.size], 0);
    }
    return sorted;
  }

  private isWeaker(cell: number, key: number, position: number): boolean {
    const other = this.keys[position];
    return key < other || (key === other && this.losesTie(cell, this.cells[position]));
  }

  private place(cell: number, key: number, position: number): void {
    this.cells[position] = cell;
    this.keys[position] = key;
    this.positions?.set(cell, position);
  }

  private siftUp(cell: number, key: number, start: number): void {
    let position = start;
    for (
      let parent = (position - 1) >> 1;
      position > 0 && this.isWeaker(cell, key, parent);
      parent = (parent - 1) >> 1
    ) {
      this.place(this.cells[parent], this.keys[parent], position);
      position = parent;
    }
    this.place(cell, key, position);
  }

  private siftDown(cell: number, key: number, start: number): void {
    const { cells, keys, size } = this;
    let position = start;
    for (let child = 2 * position + 1; child < size; child = 2 * position + 1) {
      if (child + 1 < size && this.isWeaker(cells[child + 1], keys[child + 1], child)) child++;
      if (this.isWeaker(cell, key, child)) break;
      this.place(cells[child], keys[child], position);
      position = child;
    }
    this.place(cell, key, position);
  }
}
