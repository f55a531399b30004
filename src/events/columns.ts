import { withRoom } from "./arrays.js";
import { type ByteList, ByteListBuilder, entryBytes } from "./byte-list.js";
import { bigIntOf } from "./ids.js";

export const PRESENT = 0;
export const MISSING = 1;
/** A number that is not a whole one, or a float too large to be exact. Its text can be a name, but not an id. */
export const INEXACT = 2;
/** A list, an object or a boolean. */
export const WRONG_TYPE = 3;

interface Cells {
  length: number;
  /** One of the four states above for each cell. Absent when all are `PRESENT`. */
  states?: Uint8Array;
}

/** Signed 64-bit integers as low and high halves. */
export interface IntegerColumn extends Cells {
  kind: "integer";
  words: Int32Array;
}

export interface TextColumn extends Cells, ByteList {
  kind: "text";
}

export type FlatColumn = IntegerColumn | TextColumn;

/** Codes into a column of values, as dictionary encoding stores them. */
export interface DictionaryColumn {
  kind: "dictionary";
  length: number;
  codes: Int32Array;
  values: FlatColumn;
}

/** What every reader makes of a column, whatever the format calls its type. */
export type Column = FlatColumn | DictionaryColumn;

/** A record that a reader could not split into cells. It keeps its row in the table, with every cell missing. */
export interface BrokenRecord {
  reason: string;
  text: string;
}

/** Some records of a source, with one column for each wanted role. */
export interface Table {
  length: number;
  columns: Column[];
  broken?: Map<number, BrokenRecord>;
  /** The line of each row, in a format that has lines. */
  lines?: Float64Array;
}

export function stateAt(column: FlatColumn, row: number): number {
  return column.states === undefined ? PRESENT : column.states[row];
}

/** Where a row's value is kept. */
export function cellAt(column: Column, row: number): [FlatColumn, number] {
  return column.kind === "dictionary" ? [column.values, column.codes[row]] : [column, row];
}

export function cellText(column: Column, row: number): string {
  if (column.kind === "dictionary") return cellText(column.values, column.codes[row]);
  if (stateAt(column, row) === MISSING) return "";
  if (column.kind === "text") return entryBytes(column, row).toString();
  return bigIntOf(column.words[2 * row], column.words[2 * row + 1]).toString();
}

const NO_BYTES = new Uint8Array(0);

export class TextColumnBuilder {
  private readonly cells = new ByteListBuilder();
  private states: Uint8Array | undefined;

  get byteLength(): number {
    return this.cells.byteLength;
  }

  addBytes(source: Uint8Array, start: number, end: number): void {
    this.cells.add(source, start, end);
  }

  addText(text: string, state: number = PRESENT): void {
    const bytes = Buffer.from(text);
    this.cells.add(bytes, 0, bytes.length);
    if (state !== PRESENT) this.markLast(state);
  }

  /** `largestExact` is lower for a 32-bit float. */
  addNumber(value: number, largestExact: number = Number.MAX_SAFE_INTEGER): void {
    if (Number.isNaN(value)) this.addMissing();
    else this.addText(String(value), Number.isInteger(value) && Math.abs(value) <= largestExact ? PRESENT : INEXACT);
  }

  addMissing(): void {
    this.cells.add(NO_BYTES, 0, 0);
    this.markLast(MISSING);
  }

  take(): TextColumn {
    const { length } = this.cells;
    const states = this.states && withRoom(this.states, length).subarray(0, length);
    this.states = undefined;
    return { kind: "text", length, states, ...this.cells.take() };
  }

  private markLast(state: number): void {
    this.states = withRoom(this.states ?? NO_BYTES, this.cells.length);
    this.states[this.cells.length - 1] = state;
  }
}

/** Collects a table from a format that comes a record at a time. */
export class TableBuilder {
  length = 0;
  readonly columns: TextColumnBuilder[];
  private lines = new Float64Array(256);
  private broken: Map<number, BrokenRecord> | undefined;

  constructor(columnCount: number) {
    this.columns = Array.from({ length: columnCount }, () => new TextColumnBuilder());
  }

  get byteLength(): number {
    return this.columns.reduce((sum, column) => sum + column.byteLength, 0);
  }

  /** Call once each column has its cell. */
  endRow(line: number): void {
    if (this.length === this.lines.length) this.lines = withRoom(this.lines, this.length + 1);
    this.lines[this.length++] = line;
  }

  addBroken(line: number, record: BrokenRecord): void {
    for (const column of this.columns) column.addMissing();
    this.broken ??= new Map();
    this.broken.set(this.length, record);
    this.endRow(line);
  }

  take(): Table {
    const { length, broken } = this;
    this.length = 0;
    this.broken = undefined;
    return { length, broken, columns: this.columns.map((column) => column.take()), lines: this.lines.slice(0, length) };
  }
}
