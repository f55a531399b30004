import { type Field, type OutputTable, rowBlocks, type Value } from "./output-table.js";

const FORMULA_START = /^(\s*[=+\-@]|[\t\r])/;
const PLAIN_NUMBER = /^-\d+(\.\d+)?$/;
// Semicolons and tabs split cells too in some spreadsheets, and a formula could start after one.
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$/;

/** An apostrophe before a would-be formula makes a spreadsheet show it as text. */
export function csvCell(value: Value): string {
  if (typeof value !== "string") return String(value ?? "");
  const text = FORMULA_START.test(value) && !PLAIN_NUMBER.test(value) ? `'${value}` : value;
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function* csvText(table: OutputTable): Generator<string> {
  yield `${table.fields.map(({ name }) => csvCell(name)).join(",")}\n`;
  for (const rows of rowBlocks(table, csvCell)) yield rows.map((cells) => `${cells.join(",")}\n`).join("");
}

/** A 64-bit integer keeps all its digits. */
function jsonMember(value: Value, { name }: Field): string {
  return `${JSON.stringify(name)}:${typeof value === "bigint" ? value : JSON.stringify(value)}`;
}

function* jsonObjects(table: OutputTable): Generator<string[]> {
  for (const rows of rowBlocks(table, jsonMember)) yield rows.map((members) => `{${members.join(",")}}`);
}

export function* ndjsonText(table: OutputTable): Generator<string> {
  for (const objects of jsonObjects(table)) yield objects.map((object) => `${object}\n`).join("");
}

export function* jsonText(table: OutputTable): Generator<string> {
  let separator = "\n";
  yield "[";
  for (const objects of jsonObjects(table)) {
    yield separator + objects.join(",\n");
    separator = ",\n";
  }
  yield "\n]\n";
}
