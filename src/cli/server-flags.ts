import { Option } from "commander";
import { wholeNumberFlag } from "./flags.js";

export const DEFAULT_PORT = 8080;

export function serverFlags(): Option[] {
  return [
    wholeNumberFlag(
      "--port <n>",
      `for the dashboard and the API; 0 takes any free one (default: ${DEFAULT_PORT})`,
      0,
      65_535,
    ),
    new Option("--host <address>", "to listen on").default("127.0.0.1"),
    new Option("--api-token <secret>", "require this token; best given as GEOTOP_API_TOKEN"),
    new Option("--allow-anonymous", "serve other machines without a token"),
  ].map((option) => option.helpGroup("HTTP:"));
}
