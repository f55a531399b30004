import type { SearchAnswer } from "../server/answers.js";
import { element, fillList, formatCount, part, percent, setMessage, setText } from "./dom.js";
import { currentView, queryOf } from "./view.js";

const search = element<HTMLInputElement>("search");
const list = element("locations");
let busiest: SearchAnswer | undefined;
let shownId: string | undefined;
/** What the list is an answer to. */
let listedQuery = "";
let request: AbortController | undefined;

function show({ total, locations }: SearchAnswer, query: string): void {
  listedQuery = query;
  const most = Math.max(...locations.map(({ detections }) => detections));
  fillList(
    list,
    "location-row",
    locations,
    (entry) => entry.geographical_location_oid,
    (row, entry) => {
      const link = row.children[0] as HTMLAnchorElement;
      link.href = `/${queryOf({ ...currentView(), location: entry.geographical_location_oid })}`;
      // One stop for Tab, and arrows for the rest.
      link.tabIndex = entry === locations[0] ? 0 : -1;
      setText(part(row, "name"), entry.geographical_location);
      setText(part(row, "id"), `id ${entry.geographical_location_oid}`);
      setText(part(row, "amount"), formatCount(entry.detections));
      part(row, "fill").style.width = percent(entry.detections, most);
    },
  );
  markShown(shownId);
  setText(element("finder-title"), query ? "Matching locations" : "Busiest locations");
  setText(element("matches"), total > 0 ? `${locations.length} of ${formatCount(total)}` : "");
  const noDetections = currentView().window
    ? "This window has no detections, or is no longer kept."
    : "No detections yet. They appear here as they arrive.";
  const nothing = query ? `No location matches “${query}”.` : noDetections;
  setMessage("no-locations", total === 0 ? nothing : undefined);
}

async function refresh(): Promise<void> {
  const query = search.value.trim();
  request?.abort();
  request = undefined;
  if (query === "") return busiest && show(busiest, "");
  const { window } = currentView();
  const own = new AbortController();
  request = own;
  try {
    const response = await fetch(`/api/locations?${new URLSearchParams({ q: query, ...(window && { window }) })}`, {
      signal: own.signal,
    });
    if (!response.ok) throw new Error(response.statusText);
    show(await response.json(), query);
  } catch {
    if (own.signal.aborted || listedQuery === query) return;
    show({ total: 0, locations: [] }, query);
    setMessage("no-locations", "The search could not reach the server.");
  } finally {
    if (request === own) request = undefined;
  }
}

export function showBusiest(answer: SearchAnswer): void {
  busiest = answer;
  if (!request) void refresh();
}

export function markShown(id: string | undefined): void {
  shownId = id;
  for (const row of list.children as HTMLCollectionOf<HTMLElement>)
    row.children[0].ariaCurrent = String(row.dataset.key === id);
}

export function setUpFinder(onChoice: (id: string) => void): void {
  search.addEventListener("input", refresh);
  list.addEventListener("click", (event) => {
    const id = (event.target as Element).closest("li")?.dataset.key;
    if (id === undefined || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    onChoice(id);
  });
  element("finder").addEventListener("keydown", async (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      const stops: HTMLElement[] = [search, ...list.querySelectorAll("a")];
      stops[stops.indexOf(event.target as HTMLElement) + step]?.focus();
    } else if (event.key === "Enter" && event.target === search) {
      if (listedQuery !== search.value.trim()) await refresh();
      list.querySelector("a")?.click();
    }
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === search) return;
    event.preventDefault();
    search.focus();
  });
}
