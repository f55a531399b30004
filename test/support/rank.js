import { rank } from "geotop";
import { scratch } from "./files.js";
import { shapeOf } from "./model.js";

/** Ranks one file with the given content. `lines` has location, rank, item and count, for short comparisons. */
export async function rankContent(name, content, options = {}) {
  const result = await rank({ inputA: scratch().write(name, content), ...options });
  return { ...result, lines: shapeOf(result.rows).map((row) => row.join(" ")) };
}
