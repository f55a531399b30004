import type { Overview } from "../server/answers.js";
import { element, setText } from "./dom.js";
import { currentView } from "./view.js";

const range = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium", timeZone: "UTC" });
let steps: Overview["steps"];

export function showWindow({ steps: around, busiest: { window_start: start, window_end: end } }: Overview): void {
  steps = around;
  element("windows").hidden = steps === undefined;
  const isChosen = currentView().window !== undefined;
  const missing = isChosen ? "That window is not kept" : "No window yet";
  setText(element("window"), start && end ? `${range.formatRange(new Date(start), new Date(end))} UTC` : missing);
  // Not `disabled`, which would take the focus away from someone who is stepping by keyboard.
  for (const [id, isOpen] of Object.entries({ earlier: steps?.earlier, later: steps?.later, newest: isChosen })) {
    element(id).ariaDisabled = String(!isOpen);
  }
}

export function setUpWindows(onChoice: (window: string | undefined) => void): void {
  for (const id of ["earlier", "later"] as const)
    element(id).addEventListener("click", () => steps?.[id] && onChoice(steps[id]));
  element("newest").addEventListener("click", () => onChoice(undefined));
}
