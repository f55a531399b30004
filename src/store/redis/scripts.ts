import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";

export type ScriptName =
  | "append"
  | "close-windows"
  | "create"
  | "forget-ids"
  | "lease"
  | "mark-checkpointed"
  | "note"
  | "trim"
  | "verify-cursor"
  | "write-checkpoint";

export interface Script {
  source: string;
  sha: string;
}

const scripts = new Map<ScriptName, Script>();

function luaSource(name: string): string {
  const text = readFileSync(new URL(`lua/${name}.lua`, import.meta.url), "utf8");
  return text.replace(/^--include (\S+)/gm, (_, included: string) => luaSource(included));
}

export function loadScript(name: ScriptName): Script {
  let script = scripts.get(name);
  if (!script) {
    const source = luaSource(name);
    script = { source, sha: createHash("sha1").update(source).digest("hex") };
    scripts.set(name, script);
  }
  return script;
}
