import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
const MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome";
const QUIET = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
  "--disable-gpu",
];

/** A Chromium on the PATH, or else the Linux one that ships in an npm package. */
export async function launchBrowser() {
  const candidates = [
    ...process.env.PATH.split(delimiter).flatMap((dir) => NAMES.map((name) => join(dir, name))),
    MAC_CHROME,
  ];
  const executablePath =
    candidates.find(existsSync) ?? (await (await import("@sparticuz/chromium")).default.executablePath());
  return chromium.launch({ executablePath, args: QUIET });
}
