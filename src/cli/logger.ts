import { Option } from "commander";
import type { Log } from "../log.js";
import { say } from "./terminal.js";

export type LogFormat = "json" | "text";

export function logFormatFlag(): Option {
  return new Option("--log-format <format>", "of the log on stderr; by default text on a terminal").choices([
    "json",
    "text",
  ]);
}

export async function openLog(format: LogFormat = process.stderr.isTTY ? "text" : "json"): Promise<Log> {
  if (format === "text") {
    const line =
      (level: string) =>
      (message: string): void =>
        say(`${new Date().toISOString().slice(11, 19)} ${level}${message}`);
    return { info: line(""), warn: line("warning: "), error: line("error: ") };
  }
  const { default: pino } = await import("pino");
  const options = {
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  const logger = pino(options, pino.destination({ fd: 2, sync: true }));
  // The message goes as a field, so that a % in it is not taken for a placeholder.
  const at =
    (level: keyof Log) =>
    (msg: string, fields?: object): void =>
      logger[level]({ ...fields, msg });
  return { info: at("info"), warn: at("warn"), error: at("error") };
}
