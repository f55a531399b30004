import { join } from "node:path";
import { DEFAULT_COLUMNS } from "../events/roles.js";
import type { Chunk, Field, OutputColumn, OutputTable } from "../export/output-table.js";
import { type OutputFormat, writeTable } from "../export/write-table.js";
import { type SampleShape, sampleDetections } from "../sample/detections.js";
import { placeName } from "../sample/names.js";

export interface GenerateOptions extends SampleShape {
  rows: number;
  outputDir: string;
  format: OutputFormat;
}

const CHUNK_ROWS = 250_000;
const REPEATING: string[] = [DEFAULT_COLUMNS.location, DEFAULT_COLUMNS.camera, DEFAULT_COLUMNS.item];

function dictionaryOf(cells: (number | string)[]): OutputColumn {
  const places = new Map<number | string, number>();
  const codes = Int32Array.from(cells, (cell) => places.get(cell) ?? places.set(cell, places.size).size - 1);
  return { values: [...places.keys()], codes };
}

function tableOf(fields: Field[], rows: number, rowAt: (row: number) => (number | string)[]): OutputTable {
  function* chunks(): Generator<Chunk> {
    for (let start = 0; start < rows; start += CHUNK_ROWS) {
      const length = Math.min(CHUNK_ROWS, rows - start);
      const columns = fields.map((): (number | string)[] => []);
      for (let row = start; row < start + length; row++) {
        for (const [at, value] of rowAt(row).entries()) columns[at].push(value);
      }
      const coded = columns.map((values, at) =>
        REPEATING.includes(fields[at].name) ? dictionaryOf(values) : { values },
      );
      yield { rows: length, columns: coded };
    }
  }
  return { fields, chunks: chunks() };
}

/** `distinct` is how many of the rows are distinct detections. */
export async function generateDetections(options: GenerateOptions): Promise<{ datasetA: string; distinct: number }> {
  const datasetA = join(options.outputDir, `dataset_a.${options.format}`);
  const detections = sampleDetections(options);
  let distinct = 0;
  const detectionFields = (["location", "camera", "detection", "item", "time"] as const).map(
    (role): Field => ({ name: DEFAULT_COLUMNS[role], type: role === "item" ? "text" : "int64" }),
  );
  const nextDetection = (): (number | string)[] => {
    const { location, camera, id, item, timeMs } = detections.next().value;
    distinct = Math.max(distinct, id);
    return [location, camera, id, item, timeMs];
  };
  await writeTable(datasetA, tableOf(detectionFields, options.rows, nextDetection));
  return { datasetA, distinct };
}

export async function generateLocations(options: GenerateOptions): Promise<string> {
  const datasetB = join(options.outputDir, `dataset_b.${options.format}`);
  const locationFields: Field[] = [
    { name: DEFAULT_COLUMNS["location-key"], type: "int64" },
    { name: DEFAULT_COLUMNS["location-name"], type: "text" },
  ];
  await writeTable(
    datasetB,
    tableOf(locationFields, options.locations, (row) => [row + 1, placeName(row)]),
  );
  return datasetB;
}
